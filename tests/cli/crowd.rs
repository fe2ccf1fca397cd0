//! Many clients ask for recommendations while the network is being replaced.

use std::collections::BTreeMap;

use tokio::runtime::Runtime;
use tokio::sync::watch;
use tokio::task::JoinSet;
use warpwise_kernel::Scenario;
use warpwise_proto::Client;
use warpwise_proto::v1::recommend_request::Question;
use warpwise_proto::v1::{PaperFeatures, RecommendRequest, Recommendation};

use crate::lab::Lab;

const CLIENTS: usize = 32;

const TABLE_5: [f64; 21] = [
    2919.0, 6.0, 3.0, 1.0, 0.0, 1345.0, 1317.0, 4.0, 1.0, 0.0, 1.0, 0.0, 2.1, 0.5, 6.5, 1.9, 0.32,
    3.0, 1.0, 0.5, 1.0,
];

/// Unlike a scenario, whose pilot run is timed, this has one answer for each version.
fn paper() -> Question {
    let values = TABLE_5.into();
    Question::Paper(PaperFeatures { values })
}

async fn ask(client: &Client, question: Question) -> Recommendation {
    let request = RecommendRequest {
        question: Some(question),
        ..RecommendRequest::default()
    };
    let answer = client.advisor().recommend(request).await;
    answer.unwrap().into_inner()
}

/// Asks both kinds of question until `done`, and once more. Gives the answers to the paper's.
async fn keep_asking(client: Client, done: watch::Receiver<bool>) -> Vec<Recommendation> {
    let scenario = Scenario::new("phold").set("objects", 16).end(2.0);
    let mut answers = Vec::new();
    loop {
        let last = *done.borrow();
        let earlier = ask(&client, paper()).await;
        let later = ask(&client, Question::Scenario(scenario.clone().into())).await;
        assert!(later.network_version >= earlier.network_version);
        answers.push(earlier);
        if last {
            return answers;
        }
    }
}

#[test]
fn thirty_two_clients_get_whole_versions_during_a_sweep_and_a_retraining() {
    let mut lab = Lab::new();
    let address = lab.start("coordinator --listen 127.0.0.1:0 --data registry");
    let at = format!("--coordinator {address}");
    for _ in 0..2 {
        lab.start(&format!("worker {at}"));
    }
    lab.write(
        "plan.toml",
        "[[case]]\nmodel = 'phold'\nend = 4\nworkers = 2\nset = { objects = [16, 64] }",
    );
    lab.json(&format!("sweep run plan.toml {at}"));

    let runtime = Runtime::new().unwrap();
    let connect = || runtime.block_on(Client::connect(&address)).unwrap();
    let (done, mut clients) = (watch::Sender::new(false), JoinSet::new());
    for _ in 0..CLIENTS {
        clients.spawn_on(keep_asking(connect(), done.subscribe()), runtime.handle());
    }
    assert_eq!(
        lab.json(&format!("sweep run plan.toml {at}"))["state"],
        "done"
    );
    lab.json(&format!("registry train --seed 7 {at}"));
    done.send_replace(true);
    let answers = runtime.block_on(clients.join_all()).concat();

    let mut expected = BTreeMap::new();
    for version in 1..=3 {
        lab.json(&format!("registry activate {version} {at}"));
        let answer = runtime.block_on(ask(&connect(), paper()));
        let differs = |other: &Recommendation| other.probabilities != answer.probabilities;
        assert!(expected.values().all(differs));
        let seen = answers
            .iter()
            .filter(|a| a.network_version == version)
            .count();
        println!("version {version}: {seen} answers");
        assert!(seen > 0);
        expected.insert(version, answer);
    }
    for answer in &answers {
        assert_eq!(*answer, expected[&answer.network_version]);
    }
}
