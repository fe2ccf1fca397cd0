//! Tests the coordinator's limits that docs/limits.md states, and the refusal at each.

use std::time::Duration;

use tokio::task::JoinSet;
use tokio::time::sleep;
use tonic::Code;
use warpwise_kernel::{InputFile, Scenario, Scheme};
use warpwise_proto::transport::MAX_REQUEST_BYTES;
use warpwise_proto::v1::recommend_request::Question;
use warpwise_proto::v1::{self};

use crate::rig::{Rig, assert_refused, daemon, plan, request, sweep_until};
use crate::sweeps::recommend;

const AT_ONCE: usize = 256;

/// Asserts that a run, replications, a profile and a recommendation all refuse `scenario`.
async fn all_refuse(rig: &Rig, scenario: &Scenario, code: Code, words: &str) {
    assert_refused(
        rig.run(request(scenario, Scheme::Seq, 1, 1)).await,
        code,
        words,
    );
    assert_refused(replicate(rig, scenario, 1).await, code, words);
    let profile = v1::ProfileRequest {
        scenario: Some(scenario.clone().into()),
        ..v1::ProfileRequest::default()
    };
    assert_refused(rig.client.runs().profile(profile).await, code, words);
    let question = Question::Scenario(scenario.clone().into());
    assert_refused(recommend(rig, question, None).await, code, words);
}

async fn replicate(rig: &Rig, scenario: &Scenario, replications: u32) -> tonic::Result<()> {
    let request = v1::ReplicateRequest {
        scenario: Some(scenario.clone().into()),
        replications,
        ..v1::ReplicateRequest::default()
    };
    let mut stream = rig.client.runs().replicate(request).await?.into_inner();
    stream.message().await.map(drop)
}

#[tokio::test]
async fn too_large_a_request_is_out_of_range() {
    let rig = Rig::new(1).await;
    let mut scenario = Scenario::new("radar");
    let file = InputFile::new("large.csv", vec![b' '; MAX_REQUEST_BYTES]);
    scenario.files.insert("radars_file".into(), file);
    all_refuse(&rig, &scenario, Code::OutOfRange, "67108864").await;
    let mut large = plan(&[]);
    large.name = " ".repeat(MAX_REQUEST_BYTES);
    assert_refused(rig.start_sweep(large).await, Code::OutOfRange, "67108864");
    let request = v1::JoinRequest {
        version: " ".repeat(4 << 20),
        ..v1::JoinRequest::default()
    };
    let join = rig.client.membership().join(request).await;
    assert_refused(join, Code::OutOfRange, "4194304");
    assert_eq!(rig.status().await.workers.len(), 1);
}

#[tokio::test]
async fn too_many_replications_are_invalid() {
    let rig = Rig::new(2).await;
    let many = replicate(&rig, &Scenario::new("ring"), 100_001).await;
    assert_refused(many, Code::InvalidArgument, "100000");
}

#[tokio::test]
async fn too_large_a_plan_is_invalid_before_any_model_is_built() {
    let rig = Rig::new(2).await;
    let mut repetitive = plan(&[]);
    repetitive.grids[0].model = "no such model".into();
    repetitive.grids[0].end = vec![20.0; 90_000];
    repetitive.grids[0].threads = vec![1; 90_000];
    let mut just_over = plan(&[]);
    just_over.repeats = Some(20_001);
    for plan in [repetitive, just_over] {
        assert_refused(
            rig.start_sweep(plan).await,
            Code::InvalidArgument,
            "100000 trials",
        );
    }
}

#[tokio::test]
async fn a_plan_whose_scenarios_hold_over_256_mib_is_invalid() {
    let rig = Rig::new(2).await;
    let long_one = format!("1.{}", "0".repeat(1 << 20));
    let mut large = plan(&[("lookahead", &[&long_one])]);
    large.grids[0].end = vec![20.0; 256];
    assert_refused(
        rig.start_sweep(large).await,
        Code::InvalidArgument,
        "256 MiB",
    );
}

#[tokio::test]
async fn a_full_queue_of_sweeps_refuses_the_next_until_one_is_cancelled() {
    let (rig, _folder) = daemon(0).await;
    for _ in 0..=64 {
        rig.start_sweep(plan(&[])).await.unwrap();
    }
    assert_refused(
        rig.start_sweep(plan(&[])).await,
        Code::ResourceExhausted,
        "64 sweeps",
    );
    let id = v1::SweepId { id: 9 };
    rig.client.sweeps().cancel_sweep(id).await.unwrap();
    assert_eq!(rig.start_sweep(plan(&[])).await.unwrap().id, 66);
}

#[tokio::test]
async fn runs_watches_and_calls_that_wait_behind_a_trial_are_bounded() {
    let rig = Rig::new(2).await;
    let mut endless = plan(&[]);
    // The first parallel trial takes minutes and hardly any processor time.
    endless.grids[0].link_delay_s = vec![0.5];
    endless.grids[0].end = vec![2000.0];
    // Or it would be cut off after 5 s, and let the waiting runs through.
    endless.cutoff = Some(0.0);
    let id = rig.start_sweep(endless).await.unwrap();
    sweep_until(&rig, id, |sweep| sweep.trials_done == 1).await;
    let mut client = rig.client.runs();
    while client
        .list_runs(v1::ListRunsRequest {})
        .await
        .unwrap()
        .get_ref()
        .runs
        .len()
        < 2
    {
        sleep(Duration::from_millis(20)).await;
    }

    let ring = Scenario::new("ring").end(2.0);
    let short = || request(&ring, Scheme::Seq, 1, 1);
    let (mut runs, mut watches, mut calls) = (Vec::new(), Vec::new(), JoinSet::new());
    for _ in 0..AT_ONCE {
        runs.push(rig.client.runs().run(short()).await.unwrap());
        watches.push(rig.client.sweeps().watch_sweep(id).await.unwrap());
    }
    let full = Code::ResourceExhausted;
    assert_refused(rig.run(short()).await, full, "256 runs");
    assert_refused(replicate(&rig, &ring, 1).await, full, "256 runs");
    assert_refused(
        rig.client.sweeps().watch_sweep(id).await,
        full,
        "256 watches",
    );
    for _ in 0..=AT_ONCE {
        let mut registry = rig.client.registry();
        calls.spawn(async move {
            registry
                .train_network(v1::TrainNetworkRequest::default())
                .await
        });
    }
    assert_refused(calls.join_next().await.unwrap().unwrap(), full, "256 calls");

    rig.client.sweeps().cancel_sweep(id).await.unwrap();
    for run in runs {
        crate::rig::finish(run.into_inner()).await.unwrap();
    }
    rig.run(short()).await.unwrap();
}
