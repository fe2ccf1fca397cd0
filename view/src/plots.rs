//! The charts of each thing that Warpwise measures. The commands, the dashboard and the reports all
//! take them from here.

use warpwise_advisor::NetworkReport;
use warpwise_dbn::{Epoch, Stage};

use warpwise_models::ann::Combination;
use warpwise_proto::v1::{CaseReport, Progress, RunHistory, Scheme, Timing};

use crate::chart::{Axis, Bars, Group, Lines, Series};
use crate::words;

/// In one order everywhere, so that each keeps its colour.
const PARALLEL: [Scheme; 4] = [Scheme::Buckets, Scheme::Tw, Scheme::Btb, Scheme::Btw];

/// Cross-entropy and RMS error by epoch. Pretraining measures reconstructions and fine-tuning
/// answers, so each has charts of its own.
pub fn training(curve: &[Epoch]) -> Vec<Lines> {
    let name = |point: &Epoch| match point.stage {
        Stage::Pretraining { layer } => ("Pretraining", format!("layer {layer}")),
        Stage::FineTuning => ("Fine-tuning", String::new()),
    };
    let chart = |points: &[Epoch], measure: &str, value: fn(&Epoch) -> f32| {
        let place = |point: &Epoch| (point.epoch as f64, value(point).into());
        let series = |stage: &[Epoch]| Series {
            name: name(&stage[0]).1,
            points: stage.iter().map(place).collect(),
        };
        let stages = points.chunk_by(|a, b| a.stage == b.stage);
        Lines {
            title: name(&points[0]).0.into(),
            x: Axis::linear("epoch"),
            y: Axis::linear(measure),
            series: stages.map(series).collect(),
        }
    };
    let mut charts = Vec::new();
    for points in curve.chunk_by(|a, b| name(a).0 == name(b).0) {
        charts.push(chart(points, "cross-entropy (nats)", |p| p.cross_entropy));
        charts.push(chart(points, "RMS error", |p| p.rms));
    }
    charts
}

/// For each activation, the error of each rule by epoch.
pub fn comparison(combinations: &[Combination]) -> Vec<Lines> {
    let series = |one: &Combination| Series {
        name: one.rule.clone(),
        points: (1..).map(f64::from).zip(one.curve.clone()).collect(),
    };
    let chart = |rules: &[Combination]| Lines {
        title: rules[0].activation.clone(),
        x: Axis::log("epoch"),
        y: Axis::log("median mean squared error"),
        series: rules.iter().map(series).collect(),
    };
    let activations = combinations.chunk_by(|a, b| a.activation == b.activation);
    activations.map(chart).collect()
}

/// Each scheme's speedup on each layout, against the most that the layout and the model allow.
pub(crate) fn speedups(cases: &[CaseReport]) -> Bars {
    let bar = |timing: &Timing| match timing.speedup {
        Some(speedup) if timing.is_cut_off() => Some((speedup, format!("< {speedup:.2}"))),
        Some(speedup) => Some((speedup, format!("{speedup:.2}"))),
        None => (timing.trials_failed > 0).then(|| (0.0, "failed".into())),
    };
    let group = |case: &CaseReport| {
        let layout = case.layout.unwrap_or_default();
        let delay =
            (case.link_delay_s > 0.0).then(|| format!("+{}", words::seconds(case.link_delay_s)));
        let flow = words::tuned(case.flow).map(|flow| words::joined(flow, "/"));
        let detail = words::joined(delay.into_iter().chain(flow), " ");
        let timing = |scheme| case.timings.iter().find(|timing| timing.scheme() == scheme);
        let nodes = f64::from(layout.workers()) * f64::from(layout.threads());
        Group {
            name: [words::layout(case.layout), detail],
            bars: PARALLEL.map(|scheme| timing(scheme).and_then(bar)).into(),
            limit: Some(case.theoretical_speedup.min(nodes)).filter(|&limit| limit > 0.0),
        }
    };
    Bars {
        title: "Speedup by scheme and layout".into(),
        axis: "speedup over seq".into(),
        series: PARALLEL.map(|scheme| scheme.name().into()).into(),
        groups: cases.iter().map(group).collect(),
        baseline: Some(1.0),
    }
}

pub(crate) fn regret(network: &NetworkReport) -> Bars {
    let fixed = format!("always {}", network.fixed.0);
    let rivals = [
        (["network,", "cases held back"], network.held_back.as_ref()),
        (["network,", "training cases"], Some(&network.training)),
        (["nearest", "neighbours"], network.neighbours.as_ref()),
        ([&fixed, ""], Some(&network.fixed.1)),
    ];
    let groups = rivals.into_iter().filter_map(|(name, scores)| {
        let regret = scores?.mean_regret;
        Some(Group {
            name: name.map(str::to_owned),
            bars: vec![Some((100.0 * regret, words::percent(regret)))],
            limit: None,
        })
    });
    Bars {
        title: "Regret against the baselines".into(),
        axis: "mean time over the best scheme's (%)".into(),
        groups: groups.collect(),
        ..Bars::default()
    }
}

/// GVT, event rate, the share of events committed and rollbacks against wall time.
pub(crate) fn progress(run: &RunHistory) -> [Lines; 4] {
    let mut samples: Vec<&Progress> = run.samples.iter().chain(&run.latest).collect();
    samples.dedup_by(|a, b| a.elapsed_s <= b.elapsed_s);
    let chart = |title: &str, y: &str, points| Lines {
        title: title.into(),
        x: Axis::linear("wall time (s)"),
        y: Axis::linear(y),
        series: vec![Series {
            name: String::new(),
            points,
        }],
    };
    let levels = |value: fn(&Progress) -> f64| {
        let level = |sample: &&Progress| (sample.elapsed_s, value(sample));
        samples.iter().map(level).collect()
    };
    // Over a few samples, since the workers' reports do not keep step with them.
    let rates = |count: fn(&Progress) -> u64| {
        let rate = |(index, now): (usize, &&Progress)| {
            let then = index.checked_sub(5).map(|then| samples[then]);
            let (since, before) = then.map_or((0.0, 0), |then| (then.elapsed_s, count(then)));
            let events = count(now).saturating_sub(before) as f64;
            (now.elapsed_s, events / (now.elapsed_s - since))
        };
        samples.iter().enumerate().map(rate).collect()
    };
    let (gvt, shares) = (
        levels(|at| at.gvt),
        levels(|at| 100.0 * committed_share(at)),
    );
    let (kept, undone) = (rates(|at| at.committed), rates(|at| at.rolled_back));
    [
        chart("Global virtual time", "GVT (simulated s)", gvt),
        chart("Event rate", "events kept per second", kept),
        chart(COMMITTED_SHARE, "events kept, of those run (%)", shares),
        chart("Rollbacks", "events undone per second", undone),
    ]
}

/// The literature calls this efficiency, which reads as a measure of speed. A run that mostly waits
/// undoes nothing, and may still be far slower than `seq`.
pub(crate) const COMMITTED_SHARE: &str = "Share of events committed";

/// The share of the events run so far that were not undone.
pub(crate) fn committed_share(progress: &Progress) -> f64 {
    progress.committed as f64 / (progress.committed + progress.rolled_back) as f64
}

pub(crate) fn load(run: &RunHistory) -> Bars {
    const MOST_NODES: usize = 64;
    let nodes = run.latest.as_ref().map_or(&[][..], |latest| &latest.nodes);
    let threads = (nodes.len() / run.workers.len().max(1)).max(1);
    let bar = |count: u64| Some((count as f64, words::abbreviated(count as f64)));
    let groups = (0..MOST_NODES).zip(nodes).map(|(index, node)| {
        let worker = run.workers.get(index / threads).cloned();
        let thread = format!("thread {}", index % threads);
        Group {
            name: [worker.unwrap_or_default(), thread],
            bars: vec![bar(node.committed), bar(node.rolled_back)],
            limit: None,
        }
    });
    Bars {
        title: match nodes.len() {
            ..=MOST_NODES => "Load per node".into(),
            _ => format!("Load on the first {MOST_NODES} nodes"),
        },
        axis: "events".into(),
        series: vec!["kept".into(), "undone".into()],
        groups: groups.collect(),
        baseline: None,
    }
}
