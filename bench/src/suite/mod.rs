//! The suite of real scenarios: each is screened once, and its finalists are then timed afresh.

mod scenarios;
mod screen;
mod table;

use std::{path::PathBuf, time::Duration};

use self::{
    screen::{Candidate, Finalists, OVER_SEQ},
    table::{Cell, Ratio, Row},
};
use crate::{
    Fallible, WARPWISE, absolute,
    process::Exit,
    select,
    timing::{self, Digests, Protocol, Results},
    variant::{Scenario, Variant},
};

const BASELINE: &str = "baseline seq";

#[derive(clap::Args)]
#[command(mut_arg("timeout", |timeout| timeout.default_value("120")))]
pub struct Args {
    /// Run only the scenarios whose names contain one of these
    scenarios: Vec<String>,

    /// The folder that holds the netlists b17.bench and s38417.v
    #[arg(long, value_name = "DIR", value_parser = absolute)]
    circuits: Option<PathBuf>,

    /// The release build of Warpwise, with `examples/` beside it
    #[arg(long, value_name = "PATH", value_parser = absolute, default_value = WARPWISE)]
    warpwise: PathBuf,

    /// Another such build, whose `seq` is timed too
    #[arg(long, value_name = "PATH", value_parser = absolute)]
    baseline: Option<PathBuf>,

    /// Print every screening run on stderr
    #[arg(long)]
    verbose: bool,

    #[command(flatten)]
    protocol: Protocol,
}

pub fn run(args: &Args) -> Fallible<()> {
    let mut chosen = Vec::new();
    for (name, source) in select(scenarios::ALL.to_vec(), |(name, _)| name, &args.scenarios)? {
        let on = |warpwise: &PathBuf| source.scenario(name, warpwise, args.circuits.as_deref());
        let baseline = args.baseline.as_ref().map(on).transpose()?;
        chosen.push((name, on(&args.warpwise)?, baseline));
    }

    println!("{}", table::HEADER);
    let (mut rows, mut failures) = (Vec::new(), Vec::new());
    for (name, scenario, baseline) in &chosen {
        let row = time(name, scenario, baseline.as_ref(), args, &mut failures);
        let row = row.unwrap_or_else(|error| {
            eprintln!("{name}: {error}");
            failures.push(format!("{name}: {error}"));
            Row {
                name,
                ..Row::default()
            }
        });
        println!("{row}");
        rows.push(row);
    }
    println!("{}", table::geometric_mean(&rows));
    println!("{}", table::worst_case(&rows));
    if !failures.is_empty() {
        return Err(format!("some runs failed:\n{}", failures.join("\n")).into());
    }
    Ok(())
}

fn time(
    name: &'static str,
    scenario: &Scenario,
    baseline: Option<&Scenario>,
    args: &Args,
    failures: &mut Vec<String>,
) -> Fallible<Row> {
    let mut digests = Digests::excusing(BASELINE);
    let mut once = |variant: &Variant, limit: f64| -> Fallible<Exit> {
        let exit = variant.run(Duration::from_secs_f64(limit))?;
        let result = match &exit {
            Exit::Finished(sample) => {
                digests.check(variant, sample)?;
                format!("{:.2} s", sample.seconds)
            }
            Exit::CutOff => format!("cut off at {limit:.2} s"),
            Exit::Refused(reason) | Exit::Failed(reason) => reason.clone(),
        };
        let line = format!("{name}: {}: {result}", variant.name);
        if args.verbose {
            eprintln!("{line}");
        }
        if let Exit::Failed(_) = exit {
            failures.push(line);
        }
        Ok(exit)
    };
    let (seq, timeout) = (scenario.sequential(), args.protocol.timeout as f64);
    let lone = once(&seq, timeout)?.sample()?;
    let finalists = screen::finalists(lone.seconds, timeout, |candidate, limit| {
        once(&variant(scenario, candidate), limit)
    })?;

    let mut variants = vec![seq.clone(), seq.ceiling()];
    let candidates = [finalists.tw, finalists.threads, finalists.processes];
    for candidate in candidates.into_iter().flatten() {
        variants.push(variant(scenario, candidate));
    }
    variants.dedup_by(|a, b| a.name == b.name);
    variants.extend(baseline.map(|baseline| Variant {
        name: BASELINE.to_owned(),
        ..baseline.sequential()
    }));
    let results = timing::run(&variants, &args.protocol, Some(&mut digests))?;
    for (variant, runs) in variants.iter().zip(&results.timings) {
        // An older build may lack a model.
        if runs.lost > 0 && variant.name != BASELINE {
            failures.push(format!("{name}: {}: {} lost", variant.name, runs.lost));
        }
    }
    Ok(row(name, &finalists, &variants, &results).ok_or("no run of seq finished")?)
}

fn variant(scenario: &Scenario, candidate: Candidate) -> Variant {
    let variant = scenario.under(candidate.scheme, candidate.layout);
    Variant {
        name: candidate.to_string(),
        ..variant.with(&format!("--placement {}", candidate.placement))
    }
}

/// The first two variants are `seq` and the ceiling.
fn row(
    name: &'static str,
    finalists: &Finalists,
    variants: &[Variant],
    results: &Results,
) -> Option<Row> {
    let seq = results.timings[0].median()?.seconds;
    let cell = |name: &str, note: &str, ratio: &dyn Fn(f64) -> f64| {
        let Some(at) = variants.iter().position(|variant| variant.name == name) else {
            return Cell::default();
        };
        let runs = &results.timings[at];
        let ratio = runs.median().map(|median| ratio(median.seconds));
        Cell {
            ratio: ratio.map_or(Ratio::Missing, Ratio::Measured),
            note: match runs.lost {
                0 => note.to_owned(),
                lost => format!("{note} ({lost} lost)"),
            },
        }
    };
    let finalist = |finalist: Option<Candidate>| match finalist {
        Some(one) => {
            let note = format!("{} {}", one.scheme, one.placement);
            cell(&one.to_string(), &note, &|seconds| seq / seconds)
        }
        None => Cell {
            ratio: Ratio::Below(1.0 / OVER_SEQ),
            note: "none finished".to_owned(),
        },
    };
    let ceiling = cell(&variants[1].name, "", &|seconds| 2.0 * seq / seconds);
    let (tw, threads) = (finalist(finalists.tw), finalist(finalists.threads));
    let share = table::share(&threads, &ceiling);
    let processes = finalist(finalists.processes);
    let baseline = cell(BASELINE, "", &|seconds| seconds / seq);
    Some(Row {
        name,
        seq_seconds: Some(seq),
        cells: [ceiling, tw, threads, share, processes, baseline],
        steal: results.steal,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{process::Sample, timing::Timings};

    #[test]
    fn a_row_has_the_ratios_of_the_medians() {
        let scenario = Scenario::new("warpwise".as_ref(), "torus");
        let [tw, btb] = ["tw", "btb"].map(|scheme| Candidate {
            scheme,
            layout: (1, 2),
            placement: "block",
        });
        let seq = scenario.sequential();
        let baseline = Variant {
            name: BASELINE.to_owned(),
            ..seq.clone()
        };
        let variants = [
            seq.clone(),
            seq.ceiling(),
            variant(&scenario, tw),
            variant(&scenario, btb),
            baseline,
        ];
        let sample = |seconds| Sample {
            seconds,
            peak_bytes: 0,
            events: None,
            digest: None,
        };
        let timings = [3.0, 3.75, 6.0, 2.5, 3.3].map(|median| Timings {
            samples: [1.0, median, 9.0].map(sample).into(),
            lost: 0,
        });
        let results = Results {
            timings: timings.into(),
            steal: Some(0.04),
        };
        let finalists = Finalists {
            tw: Some(tw),
            threads: Some(btb),
            processes: None,
        };
        assert_eq!(
            row("torus", &finalists, &variants, &results)
                .unwrap()
                .to_string(),
            "| torus | 3.00 | 1.60 | 0.50 tw block | 1.20 btb block | 0.75 | ≤ 0.67 none finished | 1.10 | 4 % |"
        );
    }
}
