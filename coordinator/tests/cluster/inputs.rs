//! Input files that are sent once, and then named by their hash.

use tonic::Code;
use warpwise_kernel::{Configuration, InputFile, Scenario, Scheme};
use warpwise_proto::inputs::Staged;
use warpwise_proto::v1;

use crate::rig::{Rig, assert_refused, catalog, request};

#[tokio::test]
async fn a_run_names_a_file_by_its_hash_once_the_coordinator_has_it() {
    let rig = Rig::new(2).await;
    let links = format!("# {}\nfrom,to\na,b\nb,c\n", "-".repeat(3 << 20));
    let scenario = Scenario::new("epidemic").set("infected", 1);
    let scenario = scenario.file("contacts_file", InputFile::new("links.csv", links));
    let staged = Staged::new(scenario.clone().into());
    let by_hash = v1::RunRequest {
        scenario: Some(staged.message()),
        ..request(&scenario, Scheme::Tw, 2, 1)
    };
    assert!(staged.message().files["contacts_file"].content.is_empty());
    assert_refused(rig.run(by_hash.clone()).await, Code::NotFound, "links.csv");

    staged.send(rig.client.inputs()).await.unwrap();
    let expected = catalog()
        .load(&scenario)
        .unwrap()
        .run(&Configuration::sequential());
    let outcome = rig.run(by_hash).await.unwrap().outcome;
    assert_eq!(outcome.digest, expected.unwrap().digest.to_string());
}

#[tokio::test]
async fn the_hash_of_a_file_is_its_sha256_however_it_is_cut_into_pieces() {
    let rig = Rig::new(0).await;
    let pieces = ["a", "", "bc"].map(|text| v1::InputPiece { bytes: text.into() });
    let hash = rig
        .client
        .inputs()
        .put_input(tokio_stream::iter(pieces))
        .await;
    // The start of the hash of "abc" in FIPS 180-2, appendix B.1.
    assert_eq!(
        hash.unwrap().get_ref().sha256[..4],
        [0xba, 0x78, 0x16, 0xbf]
    );
}
