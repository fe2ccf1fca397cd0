//! What a worker tells Prometheus. Nodes know nothing of it: events are counted from the progress
//! that they publish anyway, and bytes a frame at a time.

use std::sync::LazyLock;

use prometheus::{IntCounter, IntGauge, Registry, TextEncoder, core::Collector};
use warpwise_kernel::host::Handle;

fn register<C: Collector + Clone + 'static>(registry: &Registry, made: prometheus::Result<C>) -> C {
    let metric = made.expect("a valid name");
    (registry.register(Box::new(metric.clone()))).expect("a name of its own");
    metric
}

struct Counts {
    registry: Registry,
    active_shares: IntGauge,
    shares: IntCounter,
    processed: IntCounter,
    rolled_back: IntCounter,
    sent: IntCounter,
    received: IntCounter,
}

static COUNTS: LazyLock<Counts> = LazyLock::new(|| {
    let registry = Registry::new();
    let counter = |name, help| register(&registry, IntCounter::new(name, help));
    let active_shares = IntGauge::new(
        "warpwise_worker_active_shares",
        "Shares of runs hosted now.",
    );
    Counts {
        active_shares: register(&registry, active_shares),
        shares: counter("warpwise_worker_shares_total", "Shares of runs taken on."),
        processed: counter(
            "warpwise_worker_events_processed_total",
            "Events run, including those later undone.",
        ),
        rolled_back: counter("warpwise_worker_events_rolled_back_total", "Events undone."),
        sent: counter(
            "warpwise_worker_link_sent_bytes_total",
            "Bytes of frames queued for other workers.",
        ),
        received: counter(
            "warpwise_worker_link_received_bytes_total",
            "Bytes of frames from other workers.",
        ),
        registry,
    }
});

/// The metrics of this process's workers, in the text format of Prometheus.
pub fn metrics() -> String {
    let text = TextEncoder.encode_to_string(&COUNTS.registry.gather());
    text.expect("every metric has a name and a value")
}

pub(crate) fn sent(bytes: usize) {
    COUNTS.sent.inc_by(bytes as u64);
}

pub(crate) fn received(bytes: usize) {
    COUNTS.received.inc_by(bytes as u64);
}

/// Counts a share for as long as it lives, and its events.
pub(crate) struct Meter {
    share: Handle,
    processed: u64,
    rolled_back: u64,
}

impl Meter {
    /// The share's own count starts at `inherited`, which an earlier attempt ran.
    pub(crate) fn new(share: Handle, inherited: u64) -> Self {
        COUNTS.shares.inc();
        COUNTS.active_shares.inc();
        Self {
            share,
            processed: inherited,
            rolled_back: 0,
        }
    }

    /// Adds the events since the last reading.
    pub(crate) fn read(&mut self) {
        let catch_up = |counter: &IntCounter, seen: &mut u64, now: u64| {
            counter.inc_by(now.saturating_sub(*seen));
            *seen = now.max(*seen);
        };
        let now = self.share.progress().statistics;
        catch_up(&COUNTS.processed, &mut self.processed, now.processed);
        catch_up(&COUNTS.rolled_back, &mut self.rolled_back, now.rolled_back);
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.read();
        COUNTS.active_shares.dec();
    }
}
