//! What a worker tells Prometheus. Nodes know nothing of it: events are counted from the progress
//! that they publish anyway, and bytes a frame at a time.

use warpwise_kernel::host::Handle;
use warpwise_proto::{inputs, metrics::Metric};

static ACTIVE_SHARES: Metric = Metric::new("worker_active_shares", "Shares of runs hosted now.");
static SHARES: Metric = Metric::new("worker_shares_total", "Shares of runs taken on.");
static PROCESSED: Metric = Metric::new(
    "worker_events_processed_total",
    "Events run, including those later undone.",
);
static ROLLED_BACK: Metric = Metric::new("worker_events_rolled_back_total", "Events undone.");
pub(crate) static SENT_BYTES: Metric = Metric::new(
    "worker_link_sent_bytes_total",
    "Bytes of frames queued for other workers.",
);
pub(crate) static RECEIVED_BYTES: Metric = Metric::new(
    "worker_link_received_bytes_total",
    "Bytes of frames from other workers.",
);

/// The metrics of this process's workers, in the text format of Prometheus.
pub fn metrics() -> String {
    let events = [&ACTIVE_SHARES, &PROCESSED, &ROLLED_BACK];
    let all = [events, [&RECEIVED_BYTES, &SENT_BYTES, &SHARES]].concat();
    all.into_iter()
        .chain([&inputs::RECEIVED_BYTES])
        .map(Metric::text)
        .collect()
}

/// Counts a share for as long as it lives, and its events.
pub(crate) struct ShareMetrics {
    share: Handle,
    processed: u64,
    rolled_back: u64,
}

impl ShareMetrics {
    /// The share's own count starts at `inherited`, which an earlier attempt ran.
    pub(crate) fn new(share: Handle, inherited: u64) -> Self {
        SHARES.add(1);
        ACTIVE_SHARES.add(1);
        Self {
            share,
            processed: inherited,
            rolled_back: 0,
        }
    }

    /// Adds the events since the last reading.
    pub(crate) fn read(&mut self) {
        let catch_up = |counter: &Metric, seen: &mut u64, now: u64| {
            counter.add(now.saturating_sub(*seen));
            *seen = now.max(*seen);
        };
        let now = self.share.progress().statistics;
        catch_up(&PROCESSED, &mut self.processed, now.processed);
        catch_up(&ROLLED_BACK, &mut self.rolled_back, now.rolled_back);
    }
}

impl Drop for ShareMetrics {
    fn drop(&mut self) {
        self.read();
        ACTIVE_SHARES.decrement();
    }
}
