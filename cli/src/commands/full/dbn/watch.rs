//! `warpwise dbn watch`

use std::path::PathBuf;

use serde_json::json;
use warpwise_dbn::{Detection, Detector, DetectorSettings, Method, Support};
use warpwise_input::{Destination, csv_cell};
use warpwise_kernel::InputFile;
use warpwise_models::dataset::{Inputs, Reading};
use warpwise_view::words::joined;

use super::data;
use super::failed;
use super::hyperparameters::{Layers, show};
use crate::commands::full::table_flags::Learned;
use crate::output::{Columns, four_digits, note};
use crate::progress::Meter;
use crate::{Error, Session, values};

#[derive(clap::Args)]
pub struct Args {
    /// A table of nominal rows, with a channel in each column
    #[arg(value_name = "NOMINAL.csv")]
    nominal: PathBuf,

    /// The rows to score. Columns that the nominal table lacks are passed over
    #[arg(value_name = "DATA.csv")]
    data: PathBuf,

    #[command(flatten)]
    table: Learned,

    /// likelihood learns modes, curves, drift and the recent past. reconstruction, energy and shift
    /// use a stack of RBMs, and mahalanobis is a baseline without a network
    #[arg(long, default_value = Method::NAMED[0].0, value_parser = |text: &str| values::named(text, &Method::NAMED))]
    method: Method,

    /// The share of nominal rows that should raise an alarm
    #[arg(long, visible_alias = "false-alarms", value_name = "X")]
    #[arg(default_value = "0.01", value_parser = false_alarm_rate)]
    false_alarm_rate: f64,

    /// Give each row the mean score of the last N, for tables in order of time
    #[arg(long, value_name = "N", default_value = "1", value_parser = values::positive)]
    window: u32,

    /// Units in each hidden layer. likelihood has one layer, which grows to at most the first N
    /// [default: 32,16]
    #[arg(long, value_name = "N,N", value_parser = Layers::parse, allow_hyphen_values = true)]
    layers: Option<Layers>,

    /// Passes of contrastive divergence for each layer, or the most passes for each size of
    /// likelihood's network
    #[arg(long, value_name = "N", default_value = "30", value_parser = values::positive)]
    epochs: u32,

    /// The learning rate of a stack of RBMs [default: 0.005 for the first layer, 0.05 above it]
    #[arg(long, value_name = "X", value_parser = values::rate)]
    rate: Option<f32>,

    /// Seed of the first weights, the samples and the rows held out
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = values::seed)]
    seed: u64,

    /// Write `score`, `alarm` and the `channels` behind each alarm here, a row for each of DATA.csv
    #[arg(long, value_name = "SCORES.csv")]
    out: PathBuf,
}

fn false_alarm_rate(text: &str) -> Result<f64, String> {
    let rate = values::share(text).ok().filter(|&rate| rate > 0.0);
    rate.ok_or_else(|| "give a number above 0 and below 1, such as 0.01".into())
}

pub fn run(session: &Session, args: Args) -> Result<(), Error> {
    Destination::check("--out", &args.out, &[&args.nominal, &args.data])?;
    let (nominal, file) = (data::read(&args.nominal)?, data::read(&args.data)?);
    let reading = args.table.reading();
    let Inputs { rows, names, .. } = of_nominal(&reading, &nominal, &file)?.inputs(&nominal)?;
    let fresh = reading.questions(Some(&names), &file, None)?.inputs;
    let channels = names.inputs;

    let mut options = DetectorSettings::default();
    (options.method, options.false_alarms, options.window) =
        (args.method, args.false_alarm_rate, args.window as usize);
    let settings = &mut options.settings;
    (settings.seed, settings.pretraining.epochs) = (args.seed, args.epochs as usize);
    if let Some(layers) = args.layers {
        settings.hidden = layers.0;
    }
    if let Some(rate) = args.rate {
        settings.pretraining.rate = rate;
        settings.pretraining.gaussian_rate = rate;
        if matches!(args.method, Method::Likelihood | Method::Mahalanobis) {
            note(
                "warning: --rate has no effect unless --method is reconstruction, energy or shift",
            );
        }
    }
    let mut meter = Meter::default();
    let watch = Detector::fit(rows.view(), &options, |point| {
        show(&mut meter, &point, &options.settings, 0);
    });
    drop(meter);
    let watch = watch.map_err(|error| failed(error).at(&nominal.name))?;
    let support = watch.support();
    let drifting: Vec<&String> = support.drifting.iter().map(|&at| &channels[at]).collect();
    if !support.is_enough() {
        note(shortfall(support, rows.nrows(), &drifting));
    }
    let detections = watch.detect(fresh.view()).map_err(failed)?;
    Destination::create("--out", &args.out)?
        .replace_with(to_csv(&detections, &channels).as_bytes())?;

    let alarms = detections
        .iter()
        .filter(|detection| detection.alarm)
        .count();
    let mut led = vec![0_usize; channels.len()];
    for &channel in detections.iter().filter_map(|one| one.drivers.first()) {
        led[channel] += 1;
    }
    let mut drivers: Vec<_> = channels.iter().zip(led).filter(|one| one.1 > 0).collect();
    drivers.sort_by_key(|&(_, led)| std::cmp::Reverse(led));
    let mut text = Columns::default();
    text.field("alarms", format!("{alarms} of {} rows", detections.len()));
    let (threshold, held_out) = (four_digits(watch.threshold()), support.held_out);
    let threshold = format!("{threshold}, from {held_out} held-out nominal rows");
    text.field("threshold", threshold);
    text.field("effective rows", support.effective_rows);
    if !drifting.is_empty() {
        text.field("drifting", joined(&drifting, ", "));
    }
    for (channel, led) in drivers.iter().take(10) {
        text.field(&format!("led by {channel}"), led);
    }
    text.field("saved to", args.out.display());

    let json = json!({
        "rows": detections.len(),
        "alarms": alarms,
        "threshold": watch.threshold(),
        "false_alarm_rate": args.false_alarm_rate,
        "effective_rows": support.effective_rows,
        "rate_supported": support.is_enough(),
        "past_rows": watch.past_rows(),
        "drifting": drifting,
        "channels": channels,
        "drivers": serde_json::Value::from_iter(drivers),
    });
    session.print(json, text)
}

/// The reading of the `nominal` table. An ignored column may be one that only `scored` has.
fn of_nominal(
    reading: &Reading,
    nominal: &InputFile,
    scored: &InputFile,
) -> Result<Reading, Error> {
    let mut ignore = Vec::new();
    for name in &reading.ignore {
        match reading.has_column(nominal, name) {
            Ok(()) => ignore.push(name.clone()),
            Err(error) => (reading.has_column(scored, name)).map_err(|_| error.at("--ignore"))?,
        }
    }
    Ok(Reading {
        ignore,
        ..reading.clone()
    })
}

/// The warning that the nominal `rows` cannot support the false-alarm rate.
fn shortfall(support: &Support, rows: usize, drifting: &[&String]) -> String {
    let (effective, needed) = (support.effective_rows, support.needed_rows);
    let remedy = if drifting.is_empty() {
        let wanted = rows.saturating_mul(needed).div_ceil(effective.max(1));
        format!("about {wanted} would make it sure")
    } else {
        let names = joined(drifting, ", ");
        format!("there is drift in {names}, so record for longer than the drift lasts")
    };
    format!(
        "warning: with {rows} nominal rows the false-alarm rate may be several times off, because \
         they count as {effective} independent rows and it needs {needed}; {remedy}"
    )
}

fn to_csv(detections: &[Detection], channels: &[String]) -> String {
    let mut csv = String::from("score,alarm,channels\n");
    for detection in detections {
        let drivers = joined(detection.drivers.iter().map(|&at| &channels[at]), "; ");
        let (score, alarm) = (detection.score, u8::from(detection.alarm));
        csv += &format!("{score},{alarm},{}\n", csv_cell(&drivers));
    }
    csv
}
