//! Times whole processes side by side: Warpwise, a binary-heap baseline, and any peers given.
//!
//! The entrants of a heat take turns, so that drift in the machine's speed falls on all alike.

mod chart;
mod heap;
mod heats;
mod idle;
mod process;
mod stress;
mod workload;

use std::{error::Error, path::PathBuf, process::ExitCode, time::Duration};

use clap::{Parser, Subcommand};

use self::{heats::Heat, process::Sample, workload::Workload};

#[derive(Parser)]
#[command(about, args_conflicts_with_subcommands = true)]
struct Cli {
    #[command(subcommand)]
    builtin: Option<Builtin>,

    /// Run only the heats whose names contain one of these
    heats: Vec<String>,

    #[command(flatten)]
    binaries: Binaries,

    /// Runs of each entrant
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    repeats: u32,

    /// Seconds after which a run is killed and left out
    #[arg(long, default_value_t = 30)]
    timeout: u64,
}

#[derive(clap::Args)]
struct Binaries {
    /// The release build of Warpwise
    #[arg(long, value_name = "PATH", value_parser = absolute, default_value = "target/release/warpwise")]
    warpwise: PathBuf,

    /// A bare PHOLD loop that takes: buckets OBJECTS END LOOKAHEAD REMOTE POPULATION
    #[arg(long, value_name = "PATH", value_parser = absolute)]
    bare: Option<PathBuf>,

    /// A ROOT-Sim PHOLD that takes: OBJECTS END LOOKAHEAD REMOTE POPULATION THREADS GVT_PERIOD_US
    #[arg(long, value_name = "PATH", value_parser = absolute)]
    rootsim: Option<PathBuf>,

    /// ROSS's `phold`, which is started with Open MPI's `mpirun`
    #[arg(long, value_name = "PATH", value_parser = absolute)]
    ross: Option<PathBuf>,

    /// The `devstone` example of xdevs.rs
    #[arg(long, value_name = "PATH", value_parser = absolute)]
    xdevs: Option<PathBuf>,
}

/// The hidden ones are entrants that this program runs as processes of its own.
#[derive(Subcommand)]
enum Builtin {
    /// Draw the PHOLD heats of a printed table as an SVG chart
    Chart { table: PathBuf, svg: PathBuf },
    #[command(hide = true)]
    Heap { workload: String },
    #[command(hide = true)]
    Stress(stress::Args),
    #[command(hide = true)]
    Idle(idle::Args),
}

/// One entrant's runs in one heat, fastest first.
struct Standing {
    name: String,
    samples: Vec<Sample>,
}

impl Standing {
    fn median(&self) -> Option<&Sample> {
        self.samples.get(self.samples.len() / 2)
    }
}

fn absolute(path: &str) -> std::io::Result<PathBuf> {
    std::path::absolute(path)
}

fn main() -> ExitCode {
    match run(Cli::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run(cli: Cli) -> Result<(), Box<dyn Error>> {
    match &cli.builtin {
        Some(Builtin::Heap { workload }) => {
            let workload = Workload::named(workload).ok_or("unknown workload")?;
            println!("committed {}", heap::run(workload));
            return Ok(());
        }
        Some(Builtin::Stress(args)) => return stress::run(args),
        Some(Builtin::Idle(args)) => return idle::run(args),
        Some(Builtin::Chart { table, svg }) => {
            return chart::draw(&std::fs::read_to_string(table)?, svg);
        }
        None => {}
    }
    let mut heats = heats::all(&cli.binaries, &std::env::current_exe()?);
    let names: Vec<_> = heats.iter().map(|heat| heat.name.clone()).collect();
    heats.retain(|heat| {
        cli.heats.is_empty() || cli.heats.iter().any(|part| heat.name.contains(part))
    });
    if heats.is_empty() {
        return Err(format!("no heat matches; choose from: {}", names.join(", ")).into());
    }

    println!("| heat | entrant | median s | range s | speed | M events/s | peak MB |");
    println!("|---|---|--:|--:|--:|--:|--:|");
    for heat in heats {
        print(&heat, &race(&heat, &cli)?, cli.repeats);
    }
    Ok(())
}

fn race(heat: &Heat, cli: &Cli) -> Result<Vec<Standing>, Box<dyn Error>> {
    let standing = |name: &String| Standing {
        name: name.clone(),
        samples: Vec::new(),
    };
    let mut standings: Vec<_> = heat
        .entrants
        .iter()
        .map(|(name, _)| standing(name))
        .collect();
    let mut digest = None;
    for _ in 0..cli.repeats {
        for ((name, command), standing) in heat.entrants.iter().zip(&mut standings) {
            let sample = process::time(command, Duration::from_secs(cli.timeout))
                .map_err(|error| format!("cannot run {}: {error}", command[0].display()))?;
            if heat.same_answer
                && let Some(own) = sample.as_ref().and_then(|sample| sample.digest.as_ref())
                && own != digest.get_or_insert_with(|| own.clone())
            {
                return Err(format!("{name} gave another digest on {}", heat.name).into());
            }
            standing.samples.extend(sample);
        }
    }
    for standing in &mut standings {
        standing
            .samples
            .sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    }
    Ok(standings)
}

/// Speed is relative to the heat's first entrant: by event rate where the work differs.
fn print(heat: &Heat, standings: &[Standing], repeats: u32) {
    let speed = |sample: &Sample| match sample.events {
        Some(events) if !heat.same_answer => events / sample.seconds,
        _ => 1.0 / sample.seconds,
    };
    let first = standings[0].median();
    for standing @ Standing { name, samples } in standings {
        let lost = match repeats as usize - samples.len() {
            0 => String::new(),
            lost => format!(" ({lost} of {repeats} runs failed or hung)"),
        };
        let Some(median) = standing.median() else {
            println!("| {} | {name}{lost} | | | | | |", heat.name);
            continue;
        };
        let figure =
            |value: Option<f64>| value.map_or(String::new(), |value| format!("{value:.2}"));
        println!(
            "| {} | {name}{lost} | {:.3} | {:.2}–{:.2} | {} | {} | {:.0} |",
            heat.name,
            median.seconds,
            samples[0].seconds,
            samples[samples.len() - 1].seconds,
            figure(first.map(|first| speed(median) / speed(first))),
            figure(median.events.map(|events| events / median.seconds / 1e6)),
            samples
                .iter()
                .map(|sample| sample.peak_bytes)
                .max()
                .unwrap_or(0) as f64
                / 1e6,
        );
    }
}
