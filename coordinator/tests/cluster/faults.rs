use tonic::Code;
use warpwise_kernel::{Scenario, Scheme};
use warpwise_proto::v1::SweepState;

use crate::{
    proxy::Proxy,
    rig::{Rig, assert_refused, finish, plan, request},
};

/// Two workers, the first behind a proxy. The second opens their link.
async fn proxied() -> (Rig, Proxy) {
    let mut rig = Rig::new(0).await;
    let mut options = rig.options();
    let proxy = Proxy::before(&mut options).await;
    rig.add(options).await;
    rig.add(rig.options()).await;
    (rig, proxy)
}

async fn assert_serves(rig: &Rig, workers: u32) {
    let ran = rig
        .run(request(&Scenario::new("ring"), Scheme::Tw, workers, 1))
        .await;
    assert_eq!(ran.unwrap().outcome.stats.unwrap().committed, 12 * 99);
}

#[tokio::test]
async fn a_worker_that_stops_fails_the_run_by_name_and_the_rest_serve_on() {
    let mut rig = Rig::new(3).await;
    let events = rig.run_for_ever(3).await;
    rig.workers.remove(1).shutdown().await;
    assert_refused(finish(events).await, Code::Aborted, "`worker-2`");
    rig.until_registered(2).await;
    assert_serves(&rig, 2).await;
}

#[tokio::test]
async fn a_link_stays_open_between_runs_and_a_broken_one_is_named_and_reopened() {
    let (rig, proxy) = proxied().await;
    assert_serves(&rig, 2).await;
    let events = rig.run_for_ever(2).await;
    assert_eq!(proxy.connections(), 2);

    proxy.cut(1);
    assert_refused(
        finish(events).await,
        Code::Aborted,
        "lost the link to worker",
    );
    assert_serves(&rig, 2).await;
    assert_eq!(proxy.connections(), 3);
}

#[tokio::test]
async fn a_frozen_worker_fails_the_run_and_is_dropped() {
    let (rig, proxy) = proxied().await;
    let events = rig.run_for_ever(2).await;
    proxy.freeze();
    assert_refused(finish(events).await, Code::Aborted, "`worker-1`");
    rig.until_registered(1).await;
    assert!(rig.workers[0].lost().await.to_string().contains("dropped"));
    assert_serves(&rig, 1).await;
}

/// A trial waits until nothing else runs, so the sweep ends only if the run did.
#[tokio::test]
async fn a_dropped_client_cancels_its_run() {
    let rig = Rig::new(2).await;
    let events = rig.run_for_ever(2).await;
    let id = rig.start_sweep(plan(&[])).await.unwrap();
    assert_serves(&rig, 2).await;
    let waiting = rig
        .client
        .sweeps()
        .get_sweep(id)
        .await
        .unwrap()
        .into_inner();
    assert_eq!(waiting.sweep.unwrap().trials_done, 0);

    drop(events);
    assert_eq!(
        rig.watch(id).await.1.sweep.unwrap().state(),
        SweepState::Done
    );
}

#[tokio::test]
async fn a_stopping_coordinator_ends_its_runs_and_lets_its_workers_go() {
    let rig = Rig::new(2).await;
    let events = rig.run_for_ever(2).await;
    rig.coordinator.shutdown().await;
    assert_refused(finish(events).await, Code::Unavailable, "stopping");
    for worker in &rig.workers {
        assert!(
            worker
                .lost()
                .await
                .to_string()
                .contains("lost the coordinator")
        );
    }
}

#[tokio::test]
async fn a_sweep_that_runs_out_of_workers_fails_and_says_so() {
    let mut rig = Rig::new(2).await;
    let mut endless = plan(&[]);
    endless.grids[0].end = vec![200.0];
    endless.repeats = Some(10_000);
    let id = rig.start_sweep(endless).await.unwrap();
    rig.workers.remove(1).shutdown().await;
    let sweep = rig.watch(id).await.1.sweep.unwrap();
    assert_eq!(sweep.state(), SweepState::Failed);
    assert!(sweep.error.contains("too few workers"), "{}", sweep.error);
}
