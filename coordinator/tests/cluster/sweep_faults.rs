use std::time::Duration;

use tokio::time::sleep;
use warpwise_proto::v1::SweepState;

use crate::{
    proxy::Proxy,
    rig::{Rig, plan},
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

#[tokio::test]
async fn a_trial_that_loses_a_link_is_timed_again_and_stored_once() {
    let (rig, proxy) = proxied().await;
    let mut slow = plan(&[]);
    slow.grids[0].link_delay_s = vec![0.02];
    let id = rig.start_sweep(slow).await.unwrap();
    let mut sweeps = rig.client.sweeps();
    while sweeps
        .get_sweep(id)
        .await
        .unwrap()
        .into_inner()
        .sweep
        .unwrap()
        .trials_done
        == 0
    {
        sleep(Duration::from_millis(10)).await;
    }
    sleep(Duration::from_millis(100)).await;
    proxy.cut(1);
    let (trials, _) = rig.watch(id).await;
    let errors: Vec<_> = trials.iter().map(|trial| trial.error.as_str()).collect();
    assert_eq!(errors, [""; 5]);
    assert_eq!(proxy.connections(), 3);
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
