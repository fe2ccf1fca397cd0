//! `warpwise run --replications`

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tonic::Status;
use warpwise_client::cluster::{Connection, Needs, is_outage};
use warpwise_client::{Error, Options, Patience};
use warpwise_kernel::Scenario;
use warpwise_proto::inputs::Staged;
use warpwise_proto::v1::{ReplicateRequest, Replication};
use warpwise_view::words::or_dash;

use crate::interval::{CONFIDENCE, Interval, intervals};
use crate::output::{Columns, four_digits};
use crate::progress::Meter;
use crate::session::Session;

const TICK: Duration = Duration::from_millis(200);

pub fn run(
    session: &Session,
    scenario: Scenario,
    count: u32,
    options: &Options,
) -> Result<(), Error> {
    let model = &scenario.model.clone();
    let staged = &Staged::new(scenario.into());
    let request = ReplicateRequest {
        scenario: None,
        replications: count,
        workers: options.workers.map(|workers| workers.min(count)),
        threads: options.threads,
        memory_bytes: options.memory,
    };
    let needs = Needs::Workers(request.workers.unwrap_or(1));
    let patience = options.recovery_settings().patience;
    let (runs, wall_s) = session.with_cluster(needs, async |to| {
        follow(to, staged, request, patience).await
    })?;
    let runs: Vec<Value> = runs.into_iter().map(run_to_json).collect();
    let intervals = intervals(runs.iter().map(|run| &run["summary"]));
    let committed: u64 = runs.iter().flat_map(|run| run["committed"].as_u64()).sum();
    let (first, last) = (&runs[0]["seed"], &runs[runs.len() - 1]["seed"]);

    let mut fields = Columns::default();
    fields.field("model", model);
    let seeds = format!("{}, seeds {first} to {last}", runs.len());
    fields.field("replications", seeds);
    fields.field("wall time", format!("{wall_s:.3} s"));
    fields.field("committed", format!("{committed} events"));
    let mut table = Columns::with_header(&["summary", "mean", "95% interval", "runs"]);
    // A histogram's bins would bury the rest.
    for (name, interval) in intervals.iter().filter(|(name, _)| !name.ends_with(']')) {
        let range = or_dash(
            interval
                .half_width
                .map(|x| format!("+/- {}", four_digits(x))),
        );
        table.cells(&[name, &four_digits(interval.mean), &range, &interval.count]);
    }
    let text = match intervals.is_empty() {
        true => format!("{fields}\nThe model's summary has no numbers to average."),
        false => format!("{fields}\n{table}"),
    };

    let summary = (intervals.iter()).map(|(name, one)| (name, interval_to_json(one)));
    let json = json!({
        "model": model,
        "replications": runs.len(),
        "seed": first,
        "confidence": CONFIDENCE,
        "wall_s": wall_s,
        "committed": committed,
        "summary": Value::from_iter(summary),
        "runs": runs,
    });
    session.print(json, text)
}

/// All the replications, in order of seed, and the seconds that they took. If the coordinator is lost
/// and returns within `patience`, it is asked for those from the first that is missing.
async fn follow(
    client: &Connection,
    staged: &Staged,
    request: ReplicateRequest,
    patience: Duration,
) -> Result<(Vec<Replication>, f64), Error> {
    let (total, started) = (request.replications, Instant::now());
    let (mut runs, mut meter) = (BTreeMap::new(), Meter::default());
    let mut patience = Patience::new(patience);
    while let Some(first) = (0..total).find(|index| !runs.contains_key(index)) {
        let mut rest = request.clone();
        rest.replications -= first;
        let call = async {
            let scenario = rest.scenario.insert(client.stage(staged).await?);
            scenario.seed = scenario.seed.map(|seed| seed.wrapping_add(first.into()));
            let mut stream = client.replicate(rest).await?;
            patience.end_wait(Instant::now());
            let mut ticks = tokio::time::interval(TICK);
            while runs.len() < total as usize {
                tokio::select! {
                    message = stream.message() => {
                        let run = message?.ok_or_else(|| Status::unavailable("the coordinator hung up"))?;
                        if runs.insert(first + run.index, run).is_none() {
                            patience.renew();
                        }
                    }
                    _ = ticks.tick() => meter.count(runs.len(), total as usize, "replications"),
                }
            }
            Ok::<_, Status>(())
        };
        if let Err(status) = call.await {
            let is_news = !patience.is_waiting();
            if !is_outage(&status) || patience.wait(Instant::now()).is_none() {
                return Err(status.into());
            }
            if is_news {
                meter.note(&format!("warning: {}; waiting for it", Error::from(status)));
            }
            tokio::time::sleep(TICK).await;
        }
    }
    Ok((
        runs.into_values().collect(),
        started.elapsed().as_secs_f64(),
    ))
}

fn run_to_json(run: Replication) -> Value {
    let outcome = run.outcome.unwrap_or_default();
    json!({
        "seed": run.seed,
        "digest": outcome.digest,
        "end_reason": outcome.end_reason().name(),
        "worker": run.worker,
        "wall_s": outcome.wall_s,
        "committed": outcome.stats.unwrap_or_default().committed,
        "summary": serde_json::from_str::<Value>(&outcome.summary_json).unwrap_or_default(),
    })
}

fn interval_to_json(interval: &Interval) -> Value {
    let (mean, half_width) = (interval.mean, interval.half_width);
    json!({
        "mean": mean,
        "low": half_width.map(|half| mean - half),
        "high": half_width.map(|half| mean + half),
        "half_width": half_width,
        "deviation": interval.deviation,
        "count": interval.count,
    })
}
