//! A job is the scenario and the options that are needed to start or restart a run.
//!
//! The encoding is that of the gRPC message `warpwise.v1.RunRequest`. It goes to the coordinator and
//! into every checkpoint file. Its fields are declared here again, so that a build without gRPC
//! reads and writes the same checkpoints.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use prost::Message;
use warpwise_kernel::{InputFile, Placement, PlacementTable, Scenario, Scheme};

use crate::{Options, SchemeChoice, Shares};

/// A scheme or a named placement is encoded as its place in the kernel's list, counted from 1.
const TABLE_PLACEMENT: usize = 5;

/// A scenario, and how to run it.
#[derive(Clone, Debug, PartialEq)]
pub struct Job {
    /// What to simulate.
    pub scenario: Arc<Scenario>,
    /// How to simulate it.
    pub options: Options,
    /// Whether the records are wanted. The digest covers them either way.
    pub records: bool,
}

#[derive(Message)]
struct RunRequest {
    #[prost(message, required, tag = "1")]
    scenario: ScenarioMessage,
    #[prost(message, required, tag = "2")]
    configuration: ConfigurationMessage,
    #[prost(double, tag = "3")]
    link_delay_s: f64,
    #[prost(bool, tag = "4")]
    records: bool,
    #[prost(uint32, repeated, tag = "5")]
    placement_table: Vec<u32>,
    #[prost(double, optional, tag = "6")]
    checkpoint_every_s: Option<f64>,
    #[prost(bool, tag = "7")]
    send_checkpoints: bool,
    #[prost(double, optional, tag = "8")]
    handler_timeout_s: Option<f64>,
    #[prost(double, optional, tag = "9")]
    patience_s: Option<f64>,
    #[prost(bool, tag = "10")]
    elastic: bool,
    #[prost(message, repeated, tag = "11")]
    shares: Vec<ShareMessage>,
    #[prost(bool, tag = "12")]
    all_threads: bool,
}

/// Its threads.
#[derive(Message)]
struct ShareMessage(#[prost(uint32, tag = "1")] u32);

#[derive(Message)]
struct ScenarioMessage {
    #[prost(string, tag = "1")]
    model: String,
    #[prost(double, optional, tag = "2")]
    end: Option<f64>,
    #[prost(uint64, required, tag = "3")]
    seed: u64,
    #[prost(btree_map = "string, string", tag = "4")]
    settings: BTreeMap<String, String>,
    #[prost(btree_map = "string, message", tag = "5")]
    files: BTreeMap<String, FileMessage>,
}

#[derive(PartialEq, Message)]
struct FileMessage(
    #[prost(string, tag = "1")] String,
    #[prost(bytes, tag = "2")] Vec<u8>,
);

#[derive(Message)]
struct ConfigurationMessage {
    #[prost(uint32, tag = "1")]
    scheme: u32,
    /// Workers, threads and placement.
    #[prost(message, required, tag = "2")]
    layout: Triple,
    /// `nrisk`, `nopt` and `ngvt`.
    #[prost(message, required, tag = "3")]
    flow: Triple,
    #[prost(uint64, optional, tag = "4")]
    memory_bytes: Option<u64>,
    #[prost(double, tag = "5")]
    dilation_s: f64,
    #[prost(bool, tag = "6")]
    pin: bool,
}

#[derive(Message)]
struct Triple(
    #[prost(uint32, optional, tag = "1")] Option<u32>,
    #[prost(uint32, optional, tag = "2")] Option<u32>,
    #[prost(uint32, optional, tag = "3")] Option<u32>,
);

fn number<T: PartialEq>(all: &[T], one: &T) -> u32 {
    let place = all.iter().position(|other| other == one);
    place.map_or(TABLE_PLACEMENT, |place| place + 1) as u32
}

impl Job {
    /// The job as a `warpwise.v1.RunRequest`, with those of its files that it is to `include`.
    pub fn encode(&self, include: fn(&InputFile) -> bool) -> Vec<u8> {
        let (scenario, options) = (&self.scenario, &self.options);
        let seconds = |time: Option<Duration>| time.map(|time| time.as_secs_f64());
        let files = scenario.files.iter().filter(|(_, file)| include(file));
        let file = |(key, file): (&String, &InputFile)| {
            (
                key.clone(),
                FileMessage(file.name.clone(), file.content.clone()),
            )
        };
        let placement = (options.placement.as_ref()).map(|one| number(Placement::NAMED, one));
        let request = RunRequest {
            scenario: ScenarioMessage {
                model: scenario.model.clone(),
                end: scenario.end,
                seed: scenario.seed,
                settings: scenario.settings.clone(),
                files: files.map(file).collect(),
            },
            configuration: ConfigurationMessage {
                scheme: (options.fixed_scheme()).map_or(0, |one| number(Scheme::ALL, &one)),
                layout: Triple(options.workers, options.threads, placement),
                flow: Triple(options.nrisk, options.nopt, options.ngvt),
                memory_bytes: options.memory,
                dilation_s: options.dilate.as_secs_f64(),
                pin: options.pin,
            },
            link_delay_s: options.link_delay.as_secs_f64(),
            records: self.records,
            placement_table: match &options.placement {
                Some(Placement::Table(table)) => table.nodes().collect(),
                _ => Vec::new(),
            },
            checkpoint_every_s: seconds(options.checkpoint_every),
            send_checkpoints: options.recovery_settings().checkpoint_every.is_some(),
            handler_timeout_s: seconds(options.handler_timeout),
            patience_s: seconds(options.patience),
            elastic: options.elastic,
            shares: match &options.shares {
                Shares::Given(threads) => threads.iter().copied().map(ShareMessage).collect(),
                _ => Vec::new(),
            },
            all_threads: options.shares == Shares::Offered,
        };
        request.encode_to_vec()
    }

    /// Reads what [`encode`](Self::encode) wrote.
    pub(crate) fn decode(bytes: &[u8]) -> Option<Self> {
        let request = RunRequest::decode(bytes).ok()?;
        let (stored, configuration) = (request.scenario, request.configuration);
        let mut scenario = Scenario::new(stored.model).seed(stored.seed);
        (scenario.end, scenario.settings) = (stored.end, stored.settings);
        for (key, FileMessage(name, content)) in stored.files {
            scenario.files.insert(key, InputFile::new(name, content));
        }
        let time = |seconds| Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX);
        let Triple(workers, threads, placement) = configuration.layout;
        let Triple(nrisk, nopt, ngvt) = configuration.flow;
        let options = Options {
            scheme: match configuration.scheme as usize {
                0 => SchemeChoice::Auto,
                number => SchemeChoice::Fixed(*Scheme::ALL.get(number - 1)?),
            },
            workers,
            threads,
            shares: match Vec::from_iter(request.shares.iter().map(|share| share.0)) {
                _ if request.all_threads => Shares::Offered,
                threads if threads.is_empty() => Shares::Equal,
                threads => Shares::Given(threads),
            },
            placement: match placement.unwrap_or(0) as usize {
                0 => None,
                TABLE_PLACEMENT => Some(Placement::Table(
                    PlacementTable::new(request.placement_table).ok()?,
                )),
                number => Some(Placement::NAMED.get(number - 1)?.clone()),
            },
            nrisk,
            nopt,
            ngvt,
            memory: configuration.memory_bytes,
            link_delay: time(request.link_delay_s),
            dilate: time(configuration.dilation_s),
            pin: configuration.pin,
            checkpoint_every: request.checkpoint_every_s.map(time),
            patience: request.patience_s.map(time),
            handler_timeout: request.handler_timeout_s.map(time),
            elastic: request.elastic,
        };
        Some(Self {
            scenario: Arc::new(scenario),
            options,
            records: request.records,
        })
    }
}
