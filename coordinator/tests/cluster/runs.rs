use tonic::Code;
use warpwise_kernel::{Configuration, InputFile, Layout, Scenario, Scheme};
use warpwise_proto::v1;

use crate::rig::{PARALLEL, Rig, assert_refused, catalog, finish, plan, request};

/// The digest and records of a sequential run that involves no cluster.
fn oracle(scenario: &Scenario) -> (String, Vec<u8>) {
    let simulation = catalog().load(scenario).unwrap();
    let mut records = Vec::new();
    let outcome = simulation.run_recording(&Configuration::sequential(), &mut records);
    (outcome.unwrap().digest.to_string(), records)
}

fn phold() -> Scenario {
    Scenario::new("phold")
        .set("objects", 64)
        .set("lookahead", 0.1)
        .end(30.0)
}

#[tokio::test]
async fn every_scheme_and_layout_gives_the_sequential_digest_and_records() {
    let rig = Rig::new(3).await;
    for scenario in [
        phold(),
        Scenario::new("ring"),
        Scenario::new("radar").end(120.0),
    ] {
        let expected = oracle(&scenario);
        for &scheme in Scheme::ALL {
            for (workers, threads) in [(1, 2), (2, 1), (2, 2), (3, 1)] {
                let ran = rig.run(request(&scenario, scheme, workers, threads)).await;
                let ran = ran.unwrap();
                let case = format!("{} under {scheme} on {workers}x{threads}", scenario.model);
                assert!((ran.outcome.digest, ran.records) == expected, "{case}");
            }
        }
    }
}

#[tokio::test]
async fn over_a_delayed_link_tw_sends_antimessages_and_btb_none() {
    let rig = Rig::new(2).await;
    let scenario = phold().set("remote", 1).set("population", 8).end(5.0);
    for scheme in [Scheme::Tw, Scheme::Btb] {
        let mut request = request(&scenario, scheme, 2, 1);
        request.link_delay_s = 0.002;
        let outcome = rig.run(request).await.unwrap().outcome;
        assert_eq!(outcome.digest, oracle(&scenario).0);
        assert_eq!(
            outcome.stats.unwrap().antimessages > 0,
            scheme == Scheme::Tw
        );
    }
}

#[tokio::test]
async fn runs_at_the_same_time_share_links_and_keep_their_frames_apart() {
    let rig = Rig::new(2).await;
    let mut runs = Vec::new();
    for (seed, scheme) in (0..).zip(PARALLEL) {
        let scenario = phold().seed(seed);
        let events = rig
            .client
            .runs()
            .run(request(&scenario, scheme, 2, 1))
            .await;
        runs.push((scenario, events.unwrap().into_inner()));
    }
    for (scenario, events) in runs {
        assert_eq!(
            finish(events).await.unwrap().outcome.digest,
            oracle(&scenario).0
        );
    }
}

#[tokio::test]
async fn events_and_records_larger_than_any_message_arrive_whole() {
    let rig = Rig::new(2).await;
    let scenario = Scenario::new("ring").set("payload", 5 << 20).end(1.5);
    let ran = rig
        .run(request(&scenario, Scheme::Buckets, 2, 1))
        .await
        .unwrap();
    assert!(ran.records.len() > 60 << 20);
    assert!((ran.outcome.digest, ran.records) == oracle(&scenario));
}

#[tokio::test]
async fn input_files_travel_as_content() {
    let rig = Rig::new(2).await;
    let sites = "name,lat,lon,alt_m,range_m,scan_s\nNorth Cape,10,10,0,90000,5\n";
    let aircraft = "name,lat,lon,alt_m,speed_mps,heading_deg\nKite,10.1,10,3000,100,90\n";
    let scenario = (Scenario::new("radar").end(60.0))
        .file("radars_file", InputFile::new("nowhere/sites.csv", sites))
        .file(
            "aircraft_file",
            InputFile::new("nowhere/aircraft.csv", aircraft),
        );
    let ran = rig.run(request(&scenario, Scheme::Tw, 2, 1)).await.unwrap();
    assert!(
        String::from_utf8(ran.records)
            .unwrap()
            .contains("North Cape,Kite")
    );
}

#[tokio::test]
async fn a_failing_model_is_reported_as_under_seq() {
    let rig = Rig::new(2).await;
    let scenario = Scenario::new("ring").set("fail_at", 7);
    let simulation = catalog().load(&scenario).unwrap();
    let expected = simulation.run(&Configuration::sequential()).unwrap_err();
    for scheme in PARALLEL {
        let ran = rig.run(request(&scenario, scheme, 2, 2)).await;
        assert_refused(ran, Code::Aborted, &expected.to_string());
    }
}

#[tokio::test]
async fn bad_requests_are_refused_by_name() {
    let rig = Rig::new(1).await;
    let tw = |scenario: Scenario| request(&scenario, Scheme::Tw, 1, 1);
    let no_lookahead = Scenario::new("ring").set("lookahead", 0);
    let negative_delay = v1::RunRequest {
        link_delay_s: -1.0,
        ..tw(phold())
    };
    for (request, words) in [
        (v1::RunRequest::default(), "scenario"),
        (tw(Scenario::new("phlod")), "phold"),
        (tw(phold().set("objcts", 1)), "objects"),
        (tw(phold().set("objects", -4)), "objects"),
        (tw(phold().end(f64::NAN)), "NaN"),
        (request(&phold(), Scheme::Tw, 1, 0), "threads"),
        (request(&no_lookahead, Scheme::Buckets, 1, 2), "lookahead"),
        (negative_delay, "link delay"),
    ] {
        assert_refused(rig.run(request).await, Code::InvalidArgument, words);
    }
    let too_wide = rig.run(request(&phold(), Scheme::Tw, 2, 1)).await;
    assert_refused(too_wide, Code::FailedPrecondition, "2 needed, 1 registered");
}

#[tokio::test]
async fn a_profile_holds_the_measured_hardware_and_link() {
    let rig = Rig::new(2).await;
    let profile = async |link_delay_s| {
        let request = v1::ProfileRequest {
            memory_bytes: None,
            scenario: Some(phold().into()),
            layout: Some((&Layout::new(2, 1)).into()),
            placement_table: Vec::new(),
            link_delay_s,
        };
        rig.client
            .runs()
            .profile(request)
            .await
            .unwrap()
            .into_inner()
    };
    let feature = |profile: &v1::ProfileResponse, name: &str| {
        profile
            .features
            .iter()
            .find(|f| f.name == name)
            .unwrap()
            .value
    };
    let (near, far) = (profile(0.0).await, profile(0.5).await);
    assert_eq!(near.paper.len(), 21);
    assert_eq!(
        (feature(&near, "objects"), feature(&near, "workers")),
        (64.0, 2.0)
    );
    assert!(feature(&near, "ram_gib_mean") > 0.0);
    let latency = feature(&near, "link_latency_s");
    assert!(latency > 0.0);
    assert_eq!(feature(&far, "link_latency_s"), latency + 0.5);
}

#[tokio::test]
async fn a_models_own_placement_is_the_default_of_runs_and_plans() {
    let rig = Rig::new(2).await;
    let check = |outcome: v1::Outcome| {
        assert_eq!(
            outcome.configuration.unwrap().layout.unwrap().placement(),
            v1::Placement::Model
        );
        assert_eq!(outcome.stats.unwrap().messages, 0);
    };
    let placed = |scenario: &Scenario, placement: v1::Placement| {
        let mut request = request(scenario, Scheme::Tw, 2, 1);
        request
            .configuration
            .as_mut()
            .unwrap()
            .layout
            .as_mut()
            .unwrap()
            .set_placement(placement);
        rig.run(request)
    };
    let ring = Scenario::new("ring");
    let huddled = placed(&ring.clone().set("huddle", 1), v1::Placement::Unspecified).await;
    check(huddled.unwrap().outcome);
    assert_refused(
        placed(&ring, v1::Placement::Model).await,
        Code::InvalidArgument,
        "of its own",
    );

    let (trials, _) = rig.sweep(plan(&[("huddle", &["1"])])).await;
    assert_eq!(trials.len(), 5);
    for trial in trials
        .into_iter()
        .filter(|trial| trial.case_index.is_some())
    {
        let local = trial
            .features
            .iter()
            .find(|feature| feature.name == "local_share");
        assert_eq!(local.unwrap().value, 1.0);
        check(trial.outcome.unwrap());
    }
}
