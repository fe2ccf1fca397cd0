//! `warpwise ann compare`

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use serde_json::{Value, json};
use warpwise_dbn::{Activation, Rule};
use warpwise_models::ann::{Comparison, Contestant};
use warpwise_view::chart::{self, Axis, Lines, Series};

use super::{Lesson, set_flag};
use crate::cli::error::Error;
use crate::cli::files::Destination;
use crate::cli::output::{Columns, four_digits};
use crate::cli::progress::Meter;
use crate::cli::session::Session;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    lesson: Lesson,

    /// The rules to compare, with commas between [default: all six]
    #[arg(
        long,
        visible_alias = "rules",
        value_name = "RULE",
        value_delimiter = ','
    )]
    rule: Vec<String>,

    /// The activations to compare, with commas between [default: all four]
    #[arg(
        long,
        visible_alias = "activations",
        value_name = "NAME",
        value_delimiter = ','
    )]
    activation: Vec<String>,

    /// Seeds for each rule and activation, from --seed up
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..=10_000))]
    seeds: u32,

    /// Cross-validate: score each of this many folds after training on the others
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(2..=1000))]
    folds: Option<u32>,

    /// Where to plot the median error against epoch
    #[arg(
        long,
        visible_alias = "plot",
        value_name = "FILE.svg",
        default_value = "ann-compare.svg"
    )]
    out: PathBuf,
}

pub fn run(session: &Session, args: Args) -> Result<(), Error> {
    let mut draft = args.lesson.draft(session)?;
    set_flag(
        &mut draft,
        "folds",
        args.folds.map(|folds| folds.to_string()).as_deref(),
    )?;
    draft.load()?;
    for (key, names) in [("rule", &args.rule), ("activation", &args.activation)] {
        for name in names {
            set_flag(&mut draft, key, Some(name))?;
            draft.load()?;
        }
    }
    let or_all = |given: Vec<String>, all: &[&str]| {
        let is_wanted = |name: &&&str| {
            given.is_empty()
                || given
                    .iter()
                    .any(|word| word.trim().eq_ignore_ascii_case(name))
        };
        all.iter()
            .filter(is_wanted)
            .map(ToString::to_string)
            .collect()
    };
    let comparison = Comparison {
        scenario: draft.scenario,
        rules: or_all(args.rule, &Rule::NAMED.map(|(name, _)| name)),
        activations: or_all(args.activation, &Activation::NAMED.map(|(name, _)| name)),
        seeds: args.seeds,
        folds: args.folds.unwrap_or(1),
    };
    // Checked now and created later, so that Ctrl-C leaves no partial file.
    Destination::create("--out", &args.out)?;

    let (runs, meter) = (comparison.runs(), Mutex::new((Meter::start(), 0)));
    let contestants = comparison.run(|| {
        let (meter, done) = &mut *meter.lock().unwrap_or_else(PoisonError::into_inner);
        *done += 1;
        meter.show(
            &format!("{done} of {runs} networks"),
            Some(*done as f64 / runs as f64),
        );
    })?;
    drop(meter);
    Destination::create("--out", &args.out)?
        .replace_with(chart::sheet(&charts(&contestants)).as_bytes())?;

    let rows = if args.folds.is_some() {
        "held-out"
    } else {
        "training"
    };
    let plot = args.out.display().to_string();
    let results: Vec<Value> = contestants.iter().map(to_json).collect();
    let json =
        json!({ "seeds": args.seeds, "folds": args.folds, "results": results, "plot": plot });
    session.format.print(
        json,
        format!("{}\nThe curves are in {plot}.", table(&contestants, rows)),
    )
}

fn charts(contestants: &[Contestant]) -> Vec<Lines> {
    let series = |contestant: &Contestant| Series {
        name: contestant.rule.clone(),
        points: (1..)
            .map(f64::from)
            .zip(contestant.curve.iter().copied())
            .collect(),
    };
    let chart = |rules: &[Contestant]| Lines {
        title: rules[0].activation.clone(),
        x: Axis::log("epoch"),
        y: Axis::log("median mean squared error"),
        series: rules.iter().map(series).collect(),
    };
    contestants
        .chunk_by(|a, b| a.activation == b.activation)
        .map(chart)
        .collect()
}

fn to_json(contestant: &Contestant) -> Value {
    let mut json = json!({
        "rule": contestant.rule,
        "activation": contestant.activation,
        "runs": contestant.runs,
        "reached": contestant.successes.len(),
        "diverged": contestant.diverged,
        "median_epochs": contestant.median_epochs(),
    });
    if let Some(score) = contestant.score {
        json[score.name()] = score.value().into();
    }
    json
}

fn table(contestants: &[Contestant], rows: &str) -> Columns {
    let measure = contestants
        .iter()
        .find_map(|contestant| contestant.score)
        .map_or("score", |score| score.name());
    let header = [
        "activation",
        "rule",
        "reached the error",
        "median epochs",
        &format!("{rows} {measure}"),
    ];
    let mut table = Columns::with_header(&header);
    for contestant in contestants {
        let diverged = match contestant.diverged {
            0 => String::new(),
            count => format!(", {count} diverged"),
        };
        table.row([
            contestant.activation.clone(),
            contestant.rule.clone(),
            format!(
                "{} of {}{diverged}",
                contestant.successes.len(),
                contestant.runs
            ),
            contestant
                .median_epochs()
                .map_or("-".into(), |epochs| epochs.to_string()),
            contestant
                .score
                .map_or("-".into(), |score| four_digits(score.value())),
        ]);
    }
    table
}
