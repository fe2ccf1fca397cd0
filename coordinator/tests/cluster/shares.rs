//! Workers of unequal size, speed and memory.

use tonic::Code;
use warpwise_kernel::{Configuration, Scenario, Scheme, host::machine};
use warpwise_proto::{VERSION, v1};

use crate::rig::{Rig, assert_refused, catalog, plan, request};

/// A worker of 2 threads at half speed with a budget of 1 MB, and one of 3 threads.
async fn unequal() -> Rig {
    let mut rig = Rig::new(0).await;
    let (mut small, mut large) = (rig.options(), rig.options());
    (small.threads, small.speed, small.memory) = (Some(2), Some(0.5), Some(1_000_000));
    large.threads = Some(3);
    rig.add(small).await;
    rig.add(large).await;
    rig
}

fn shares(outcome: &v1::Outcome) -> Vec<(u32, f64)> {
    let share = |share: &v1::Share| (share.threads, share.speed());
    outcome.shares.iter().map(share).collect()
}

#[tokio::test]
async fn each_worker_runs_the_threads_that_it_is_given_at_its_own_speed() {
    let rig = unequal().await;
    let scenario = Scenario::new("torus").set("side", 4).end(2e-6);
    let expected = catalog()
        .load(&scenario)
        .unwrap()
        .run(&Configuration::sequential());
    let expected = expected.unwrap().digest.to_string();
    for placement in [
        v1::Placement::Block,
        v1::Placement::Scatter,
        v1::Placement::Model,
        v1::Placement::Profile,
    ] {
        let mut request = request(&scenario, Scheme::Tw, 2, 1);
        (request
            .configuration
            .as_mut()
            .and_then(|one| one.layout.as_mut())
            .unwrap())
        .set_placement(placement);
        request.shares = [4, 1]
            .map(|threads| v1::Share {
                threads,
                speed: None,
            })
            .into();
        let outcome = rig.run(request).await.unwrap().outcome;
        assert_eq!(
            (shares(&outcome), outcome.digest),
            (vec![(4, 0.5), (1, 1.0)], expected.clone())
        );
    }
}

#[tokio::test]
async fn all_threads_takes_every_worker_with_what_it_offers() {
    let mut rig = Rig::new(0).await;
    // Workers that offer just their cores would divide them.
    let threads = [1, 2].map(|more| machine::cores() + more);
    for threads in threads {
        let mut options = rig.options();
        options.threads = Some(threads);
        rig.add(options).await;
    }
    let mut request = request(&Scenario::new("ring"), Scheme::Tw, 1, 1);
    request.configuration.as_mut().unwrap().layout = None;
    request.all_threads = true;
    let outcome = rig.run(request).await.unwrap().outcome;
    assert_eq!(shares(&outcome), threads.map(|threads| (threads, 1.0)));
}

#[tokio::test]
async fn a_worker_keeps_to_the_budget_that_it_offers_unless_the_run_names_another() {
    let rig = unequal().await;
    let scenario = Scenario::new("phold").set("objects", 100_000).end(0.2);
    let mut request = request(&scenario, Scheme::Buckets, 2, 1);
    assert_refused(rig.run(request.clone()).await, Code::Aborted, "`worker-1`");
    request.configuration.as_mut().unwrap().memory_bytes = Some(100_000_000);
    assert!(
        rig.run(request)
            .await
            .unwrap()
            .outcome
            .stats
            .unwrap()
            .committed
            > 0
    );
}

#[tokio::test]
async fn a_plan_sets_the_budget_of_its_trials() {
    let rig = Rig::new(2).await;
    let mut plan = plan(&[]);
    plan.memory_bytes = Some(123_000_000);
    let (trials, _) = rig.sweep(plan).await;
    let budget = |trial: &v1::Trial| trial.configuration.unwrap().memory_bytes;
    assert!(
        !trials.is_empty()
            && trials
                .iter()
                .all(|trial| budget(trial) == Some(123_000_000))
    );
}

#[tokio::test]
async fn a_worker_of_the_first_release_is_refused_by_name() {
    let rig = Rig::new(0).await;
    let request = v1::JoinRequest {
        version: VERSION.to_owned(),
        worker: Some(v1::WorkerInfo {
            name: "old".to_owned(),
            address: "127.0.0.1:1".to_owned(),
            threads: 2,
            ..v1::WorkerInfo::default()
        }),
        ..v1::JoinRequest::default()
    };
    let join = rig.client.membership().join(request).await;
    assert_refused(
        join,
        Code::FailedPrecondition,
        "worker `old` at 127.0.0.1:1 is of an earlier build",
    );
}
