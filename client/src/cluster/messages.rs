//! The client's own types as gRPC messages, and back.

use std::sync::Arc;

use prost::Message;
use warpwise_kernel::{Configuration, Digest, EndReason, Layout, Outcome, Placement, Scenario};
use warpwise_proto::inputs::Staged;
use warpwise_proto::{convert, transport::MAX_REQUEST_BYTES, v1};
use warpwise_run::Job;

use super::Needs;
use crate::{Client, Error, Finished, Options, Profiled};

/// Refuses a scenario whose files cannot go within a request, before any of it is sent.
pub fn check_size(scenario: &Scenario) -> Result<(), Error> {
    let files = scenario.files.values();
    let total: usize = files.clone().map(|file| file.content.len()).sum();
    match files.max_by_key(|file| file.content.len()) {
        Some(largest) if total > MAX_REQUEST_BYTES => Err(Error::Input(format!(
            "{}: the input files are larger than {} MiB, the limit of a request to a coordinator; \
             compress them with gzip",
            largest.name,
            MAX_REQUEST_BYTES >> 20
        ))),
        _ => Ok(()),
    }
}

/// The request for `job`, whose scenario has been staged as `scenario`.
pub(super) fn request(job: &Job, scenario: v1::Scenario) -> v1::RunRequest {
    let request = v1::RunRequest::decode(&*job.encode(|_| false));
    v1::RunRequest {
        scenario: Some(scenario),
        ..request.expect("a job is encoded as this message")
    }
}

/// The parts of the layout that `options` give, and the `placement_table` that goes with them.
pub fn layout(options: &Options) -> (v1::Layout, Vec<u32>) {
    let placement = options.placement.as_ref();
    let layout = v1::Layout {
        workers: options.workers,
        threads: options.threads,
        placement: placement.map_or(0, |one| v1::Placement::from(one).into()),
    };
    let table = placement.map_or(Vec::new(), convert::placement_table);
    (layout, table)
}

/// The table of `asked`, if the coordinator has kept it for the layout `used`.
fn table(used: Option<v1::Layout>, asked: &Options) -> Vec<u32> {
    match used.unwrap_or_default().placement() {
        v1::Placement::File => layout(asked).1,
        _ => Vec::new(),
    }
}

/// The configuration that the coordinator made of `asked`.
pub(super) fn configuration(
    used: Option<v1::Configuration>,
    shares: &[v1::Share],
    asked: &Options,
) -> Result<Configuration, Error> {
    let used = used.unwrap_or_default();
    let configuration = used.resolve(&table(used.layout, asked), Placement::Block)?;
    Ok(convert::with_shares(configuration, shares)?)
}

/// Whether a run has started dilated and pinned as it was asked. The first release's coordinator drops
/// those fields unread.
pub(super) fn is_heeded(asked: &Options, started: &v1::RunStarted) -> bool {
    let used = started.configuration.unwrap_or_default();
    used.pin == asked.pin && (used.dilation_s == 0.0) == asked.dilate.is_zero()
}

pub(super) fn finished(message: v1::Outcome, asked: &Options) -> Result<Finished, Error> {
    let garbled = || Error::Failed("the coordinator sent a result that cannot be read".into());
    let mut outcome = Outcome::new(
        Digest(u64::from_str_radix(&message.digest, 16).map_err(|_| garbled())?),
        match message.end_reason() {
            v1::EndReason::EndTime => EndReason::EndTime,
            v1::EndReason::Stopped => EndReason::Stopped,
            v1::EndReason::Drained => EndReason::Drained,
            v1::EndReason::Unspecified => return Err(garbled()),
        },
        serde_json::from_str(&message.summary_json).map_err(|_| garbled())?,
    );
    outcome.wall_s = message.wall_s;
    let (to, from) = (&mut outcome.statistics, message.stats.unwrap_or_default());
    (to.processed, to.rolled_back, to.rollbacks) =
        (from.processed, from.rolled_back, from.rollbacks);
    (to.messages, to.antimessages, to.held) = (from.messages, from.antimessages, from.held);
    (to.halts, to.most_ahead, to.gvt_rounds) = (from.halts, from.most_ahead, from.gvt_rounds);
    let mut finished = Finished::new(
        outcome,
        configuration(message.configuration, &message.shares, asked)?,
    );
    finished.recoveries = message.recoveries;
    Ok(finished)
}

impl Client {
    pub(crate) fn profile_on_cluster(
        &self,
        scenario: Scenario,
        options: &Options,
    ) -> Result<Profiled, Error> {
        let staged = Staged::new(Arc::new(scenario));
        let (asked, placement_table) = layout(options);
        let request = |scenario| v1::ProfileRequest {
            scenario: Some(scenario),
            layout: Some(asked),
            placement_table,
            link_delay_s: options.link_delay.as_secs_f64(),
            memory_bytes: options.memory,
        };
        let needs = Needs::Workers(options.workers.unwrap_or(1));
        let answer = self.with_cluster(needs, async |to| {
            Ok(to.profile(request(to.stage(&staged).await?)).await?)
        })?;
        let (features, limits) = (answer.features.into_iter(), answer.limits.into_iter());
        let (used, table) = (answer.limits_layout, table(answer.limits_layout, options));
        let limits_layout: Layout = used.unwrap_or_default().resolve(&table, Placement::Block)?;
        Ok(Profiled {
            paper: answer.paper,
            features: features.map(|one| (one.name, one.value)).collect(),
            critical_path: answer.critical_path,
            theoretical_speedup: answer.theoretical_speedup,
            limits: limits.map(|one| (one.cause, one.explanation)).collect(),
            limits_layout,
        })
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use warpwise_kernel::{Flow, InputFile, PlacementTable, Scheme};

    use super::*;
    use crate::Shares;

    #[test]
    fn a_coordinator_that_drops_the_dilation_is_noticed() {
        let (mut asked, mut started) = (Options::default(), v1::RunStarted::default());
        assert!(is_heeded(&asked, &started));
        asked.dilate = Duration::from_millis(2);
        assert!(!is_heeded(&asked, &started));
        started.configuration.get_or_insert_default().dilation_s = 0.002;
        assert!(is_heeded(&asked, &started));
    }

    #[test]
    fn a_job_is_encoded_as_the_api_has_it() {
        let mut scenario = Scenario::new("m").set("size", 3).end(2.5).seed(0);
        (scenario.files).insert("map".into(), InputFile::new("map.csv", "a,b"));
        let table = Placement::Table(PlacementTable::new([5, 0, 2]).unwrap());
        for (&scheme, placement) in Scheme::ALL
            .iter()
            .zip(Placement::NAMED.iter().chain([&table]).cycle())
        {
            let mut configuration = Configuration::new(scheme, Layout::default());
            configuration.layout = Layout::new(3, 2).placed(placement.clone());
            (configuration.flow, configuration.memory) = (Flow::new(0, 5, 7), Some(1 << 40));
            (configuration.dilation, configuration.pin) = (Duration::from_millis(2), true);
            let mut options = Options::default();
            options.configure(&configuration);
            options.shares = Shares::Given(vec![2, 6]);
            let time = |seconds| Some(Duration::from_secs(seconds));
            (options.link_delay, options.elastic) = (Duration::from_millis(250), true);
            (options.checkpoint_every, options.patience) = (time(2), time(3));
            options.handler_timeout = time(0);
            let expected = v1::RunRequest {
                scenario: Some(scenario.clone().into()),
                configuration: Some((&configuration).into()),
                link_delay_s: 0.25,
                records: true,
                placement_table: convert::placement_table(placement),
                checkpoint_every_s: Some(2.0),
                send_checkpoints: true,
                handler_timeout_s: Some(0.0),
                patience_s: Some(3.0),
                elastic: true,
                shares: [2, 6]
                    .map(|threads| v1::Share {
                        threads,
                        speed: None,
                    })
                    .into(),
                all_threads: false,
            };
            let job = Job {
                scenario: Arc::new(scenario.clone()),
                options,
                records: true,
            };
            assert_eq!(v1::RunRequest::decode(&*job.encode(|_| true)), Ok(expected));
        }
    }
}
