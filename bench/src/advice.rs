//! Measures a coordinator's advice: how near its pick comes to the best of a full grid on
//! scenarios that are not in the corpus, and how quickly it answers.
//!
//! The coordinator needs two workers. Every configuration runs once, and then the fastest few and
//! the pick take turns, so that the winner's time is not the luck that made it the winner.

use std::{
    error::Error,
    time::{Duration, Instant},
};

use clap::Parser;
use warpwise_kernel::{Configuration, Flow, Layout, Placement, Scenario, Scheme};
use warpwise_proto::{
    Client,
    v1::{self, recommend_request::Question, run_event::Event},
};

type Outcome<T> = Result<T, Box<dyn Error>>;

/// A line for each: the model, the end, and parameters.
const SCENARIOS: &str = include_str!("../fresh.txt");
const FLOWS: [(u32, u32, u32); 3] = [(100, 400, 20), (400, 20_000, 400), (10_000, 20_000, 1000)];
const FINALISTS: usize = 4;
const FINAL_REPEATS: usize = 5;
const QUESTIONS: usize = 5000;

#[derive(Parser)]
struct Cli {
    /// The coordinator, as HOST:PORT
    coordinator: String,

    /// Only time the answers to feature vectors
    #[arg(long)]
    latency: bool,
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Outcome<()> {
    let cli = Cli::parse();
    let client = Client::connect(&cli.coordinator).await?;
    let scenarios: Vec<_> = SCENARIOS.lines().map(scenario).collect::<Outcome<_>>()?;
    if cli.latency {
        return latency(&client, &scenarios[0]).await;
    }
    println!("| scenario | pick | expected | measured | best | its speedup | regret | answer ms |");
    println!("|---|---|--:|--:|---|--:|--:|--:|");
    let mut near = 0;
    for (scenario, line) in scenarios.iter().zip(SCENARIOS.lines()) {
        let (answer, took) = ask(&client, Question::Scenario(scenario.clone().into())).await?;
        let choice = answer.best.unwrap_or_default();
        let pick = configuration(choice)?;
        let times = compare(&client, scenario, &pick).await?;
        let time_of = |wanted: &Configuration| times.iter().find(|t| t.0 == *wanted).map(|t| t.1);
        let [picked, seq] = [&pick, &Configuration::sequential()].map(time_of);
        let (picked, seq) = picked.zip(seq).ok_or("the pick and `seq` are finalists")?;
        let (best, least) = &times[0];
        near += usize::from(picked <= 1.1 * least);
        println!(
            "| {line} | {} | {:.2} | {:.2} | {} | {:.2} | {:.1}% | {} |",
            name(&pick),
            choice.expected_speedup(),
            seq / picked,
            name(best),
            seq / least,
            100.0 * (picked / least - 1.0),
            took.as_millis()
        );
    }
    println!("\nwithin 10% of the best: {near} of {}", scenarios.len());
    latency(&client, &scenarios[0]).await
}

fn scenario(line: &str) -> Outcome<Scenario> {
    let [model, end, ref words @ ..] = line.split(' ').collect::<Vec<_>>()[..] else {
        return Err("a line is too short".into());
    };
    let settings = words.iter().filter_map(|word| word.split_once('='));
    let scenario = Scenario::new(model).end(end.parse()?);
    Ok(settings.fold(scenario, |scenario, (key, value)| scenario.set(key, value)))
}

async fn ask(client: &Client, question: Question) -> Outcome<(v1::Recommendation, Duration)> {
    let request = v1::RecommendRequest {
        question: Some(question),
        ..v1::RecommendRequest::default()
    };
    let start = Instant::now();
    let answer = client.advisor().recommend(request).await?.into_inner();
    Ok((answer, start.elapsed()))
}

fn configuration(choice: v1::Choice) -> Outcome<Configuration> {
    let message = v1::Configuration {
        scheme: choice.scheme,
        layout: Some(v1::Layout {
            workers: Some(choice.workers),
            threads: Some(choice.threads),
            placement: choice.placement,
        }),
        flow: choice.flow,
        ..v1::Configuration::default()
    };
    Ok(message.resolve(&[], Placement::Block)?)
}

fn name(configuration: &Configuration) -> String {
    let (scheme, layout) = (configuration.scheme, &configuration.layout);
    let (workers, threads, flow) = (layout.workers, layout.threads, configuration.flow);
    let placed = format!("{scheme} {workers}x{threads} {}", layout.placement);
    match scheme {
        Scheme::Seq => scheme.to_string(),
        Scheme::Btw => format!("{placed} {}/{}/{}", flow.nrisk, flow.nopt, flow.ngvt),
        _ => placed,
    }
}

fn grid() -> Vec<Configuration> {
    let mut grid = Vec::new();
    for (workers, threads) in [(1, 2), (2, 1), (2, 2)] {
        for placement in [Placement::Block, Placement::Scatter, Placement::Model] {
            let layout = Layout::new(workers, threads).placed(placement);
            let under = |scheme| Configuration::new(scheme, layout.clone());
            grid.extend([Scheme::Buckets, Scheme::Tw, Scheme::Btb, Scheme::Btw].map(under));
            grid.extend(FLOWS.map(|(nrisk, nopt, ngvt)| {
                let mut tuned = under(Scheme::Btw);
                tuned.flow = Flow::new(nrisk, nopt, ngvt);
                tuned
            }));
        }
    }
    grid
}

/// The median times of the finalists, fastest first.
async fn compare(
    client: &Client,
    scenario: &Scenario,
    pick: &Configuration,
) -> Outcome<Vec<(Configuration, f64)>> {
    let seq = Configuration::sequential();
    let seq_s = time(client, scenario, &seq, 600.0).await?;
    let mut screened = Vec::new();
    for configuration in grid() {
        // What is half as slow again as `seq` cannot be the best.
        let seconds = time(client, scenario, &configuration, 1.5 * seq_s).await?;
        screened.push((seconds, configuration));
    }
    screened.sort_by(|a, b| a.0.total_cmp(&b.0));
    screened.retain(|run| run.0.is_finite());
    let fastest = screened.into_iter().take(FINALISTS);
    let mut finals: Vec<(Configuration, Vec<f64>)> = Vec::new();
    for configuration in fastest.map(|run| run.1).chain([seq, pick.clone()]) {
        if finals.iter().all(|other| other.0 != configuration) {
            finals.push((configuration, Vec::new()));
        }
    }
    for _ in 0..FINAL_REPEATS {
        for (configuration, times) in &mut finals {
            times.push(time(client, scenario, configuration, 10.0 * seq_s).await?);
        }
    }
    let median = |(configuration, mut times): (_, Vec<f64>)| {
        times.sort_by(f64::total_cmp);
        (configuration, times[FINAL_REPEATS / 2])
    };
    let mut medians: Vec<_> = finals.into_iter().map(median).collect();
    medians.sort_by(|a, b| a.1.total_cmp(&b.1));
    Ok(medians)
}

/// Infinite if the model cannot use the configuration, or has not ended `limit_s` after its start.
async fn time(
    client: &Client,
    scenario: &Scenario,
    configuration: &Configuration,
    limit_s: f64,
) -> Outcome<f64> {
    let request = v1::RunRequest {
        scenario: Some(scenario.clone().into()),
        configuration: Some(configuration.into()),
        ..v1::RunRequest::default()
    };
    let mut events = client.runs().run(request).await?.into_inner();
    match events.message().await {
        Err(status) if status.code() == tonic::Code::InvalidArgument => return Ok(f64::INFINITY),
        started => started?,
    };
    let outcome = async {
        loop {
            let message = events.message().await?.ok_or("the run has no outcome")?;
            if let Some(Event::Outcome(outcome)) = message.event {
                return Outcome::Ok(outcome.wall_s);
            }
        }
    };
    let ended = tokio::time::timeout(Duration::from_secs_f64(limit_s + 0.03), outcome).await;
    drop(events);
    if ended.is_err() {
        // The workers need a moment to end the cancelled run.
        tokio::time::sleep(Duration::from_millis(30)).await;
    }
    ended.unwrap_or(Ok(f64::INFINITY))
}

async fn latency(client: &Client, scenario: &Scenario) -> Outcome<()> {
    let request = v1::ProfileRequest {
        scenario: Some(scenario.clone().into()),
        ..v1::ProfileRequest::default()
    };
    let profile = client.runs().profile(request).await?.into_inner();
    let (paper, values) = (profile.paper, profile.features);
    let paper = Question::Paper(v1::PaperFeatures { values: paper });
    let all = Question::Features(v1::FullFeatures { values });
    for (name, question) in [("21 inputs", paper), ("all features", all)] {
        let mut times = Vec::new();
        for _ in 0..QUESTIONS {
            times.push(ask(client, question.clone()).await?.1);
        }
        times.sort();
        let [median, tail] = [50, 99].map(|percent| times[QUESTIONS * percent / 100]);
        println!("{name}: median {median:.2?}, 99th percentile {tail:.2?}");
    }
    Ok(())
}
