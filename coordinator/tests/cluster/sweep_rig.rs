//! What the tests of sweeps add to the rig.

use std::time::Duration;

use tempfile::TempDir;
use tokio::time::{Instant, sleep};
use warpwise_coordinator::Data;
use warpwise_proto::v1::{Sweep, SweepId};

use crate::rig::Rig;

/// Against hangs only.
const DEADLINE: Duration = Duration::from_secs(120);

/// A coordinator that behaves as `warpwise coordinator` does, and its data folder.
pub async fn daemon(workers: usize) -> (Rig, TempDir) {
    let folder = tempfile::tempdir().unwrap();
    let data = Data::Exclusive(folder.path().to_owned());
    (Rig::on(data, workers).await, folder)
}

pub async fn add_on(rig: &mut Rig, machine: &str) {
    let mut options = rig.options();
    options.machine = Some(machine.to_owned());
    rig.add(options).await;
}

pub async fn sweep_until(rig: &Rig, id: SweepId, wanted: impl Fn(&Sweep) -> bool) -> Sweep {
    let start = Instant::now();
    loop {
        let report = rig.client.sweeps().get_sweep(id).await.unwrap();
        let sweep = report.into_inner().sweep.unwrap();
        if wanted(&sweep) {
            return sweep;
        }
        assert!(start.elapsed() < DEADLINE, "{sweep:?}");
        sleep(Duration::from_millis(10)).await;
    }
}
