//! The log on stderr: its flags, and its two formats.

use std::io::{self, Write};

use clap::ValueEnum;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde_json::{Map, Value};
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;
use tracing_subscriber::{Layer, fmt, registry};
use warpwise_input::print::abridged;

use crate::output::LONGEST_NOTE;

const LEVELS: [&str; 6] = ["off", "error", "warn", "info", "debug", "trace"];
/// Libraries that see what goes over the wire, and describe it frame by frame if allowed to.
const TRANSPORT: [&str; 6] = ["axum", "h2", "hyper", "rustls", "tonic", "tower"];

#[derive(Clone, Copy, Default, clap::Args)]
#[command(about = None, long_about = None)]
pub struct Logging {
    /// How to write the log on stderr
    #[arg(long, global = true, value_name = "FORMAT", default_value = "text")]
    log_format: LogFormat,

    /// The least that is logged [default: info for daemons, off for other commands]
    #[arg(long, global = true, value_name = "LEVEL")]
    #[arg(value_parser = PossibleValuesParser::new(LEVELS).try_map(|name| name.parse::<LevelFilter>()))]
    log_level: Option<LevelFilter>,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
enum LogFormat {
    #[default]
    Text,
    Json,
}

impl Logging {
    /// Starts the log if the user named a level. Only daemons log unasked.
    pub fn start_if_asked(self) {
        if self.log_level.is_some() {
            self.start();
        }
    }

    /// Sends the log to stderr.
    pub fn start(self) {
        let level = self.log_level.unwrap_or(LevelFilter::INFO);
        let quiet = TRANSPORT.map(|library| (library, level.min(LevelFilter::WARN)));
        let filter = Targets::new().with_default(level).with_targets(quiet);
        let lines = fmt::layer()
            .with_writer(move || Abridging(self.log_format))
            .log_internal_errors(false);
        let lines = match self.log_format {
            LogFormat::Text => lines.with_target(false).boxed(),
            LogFormat::Json => lines.json().flatten_event(true).boxed(),
        };
        // A program that has set up its own logging keeps it.
        let _ = registry().with(lines).with(filter).try_init();
    }

    /// Whether the error that ends a command goes to the log, which it does if that is JSON.
    pub fn takes_errors(self) -> bool {
        self.log_format == LogFormat::Json && tracing::enabled!(tracing::Level::ERROR)
    }
}

/// Stderr, for a formatter that writes each line whole. A line may quote a user's text of any length.
struct Abridging(LogFormat);

impl Write for Abridging {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let text = String::from_utf8_lossy(line);
        let short = match self.0 {
            LogFormat::Json if line.len() > LONGEST_NOTE => abridged_fields(&text)?.into(),
            _ => abridged(&text, LONGEST_NOTE),
        };
        io::stderr()
            .write_all(short.as_bytes())
            .map(|()| line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn abridged_fields(line: &str) -> serde_json::Result<String> {
    let mut fields: Map<String, Value> = serde_json::from_str(line)?;
    for field in fields.values_mut() {
        if let Value::String(text) = field {
            *text = abridged(text, LONGEST_NOTE).into_owned();
        }
    }
    Ok(format!("{}\n", Value::Object(fields)))
}
