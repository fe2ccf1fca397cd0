//! `warpwise recommend`

use std::sync::Arc;

use serde_json::{Value, json};
use warpwise_client::cluster::{self, Needs};
use warpwise_proto::inputs::Staged;
use warpwise_proto::v1::recommend_request::Question;
use warpwise_proto::v1::{Choice, MeasuredCase, RecommendRequest, Recommendation, Scheme};
use warpwise_view::words::{expectation, flags, joined, two_decimals};

use crate::flags::CaseFlags;
use crate::output::{Columns, four_digits};
use crate::{Error, Session};

pub fn run(session: &Session, args: CaseFlags) -> Result<(), Error> {
    let options = args.options()?;
    let (layout, placement_table) = cluster::layout(&options);
    let staged = Staged::new(Arc::clone(
        args.scenario.draft(&session.catalog)?.load()?.scenario(),
    ));
    let request = |scenario| RecommendRequest {
        question: Some(Question::Scenario(scenario)),
        layout: Some(layout),
        placement_table,
        link_delay_s: options.link_delay.as_secs_f64(),
        flow: None,
        memory_bytes: options.memory,
    };
    let answer = session.with_cluster(Needs::advice(layout.workers), async |client| {
        Ok(client
            .recommend(request(client.stage(&staged).await?))
            .await?)
    })?;
    session.print(to_json(&answer), to_text(&answer))
}

pub fn to_json(answer: &Recommendation) -> Value {
    let choice = |choice: &Choice| {
        json!({
            "scheme": choice.scheme().name(),
            "workers": choice.workers,
            "threads": choice.threads,
            "placement": choice.placement().name(),
            "nrisk": choice.flow.map(|flow| flow.nrisk),
            "nopt": choice.flow.map(|flow| flow.nopt),
            "ngvt": choice.flow.map(|flow| flow.ngvt),
            "expected_speedup": choice.expected_speedup,
        })
    };
    let mut json = choice(&answer.best.unwrap_or_default());
    json["probabilities"] = json!(answer.probabilities);
    json["familiar"] = answer.familiar.into();
    json["unfamiliar"] = json!(answer.unfamiliar);
    json["network_version"] = answer.network_version.into();
    json["alternatives"] = answer.alternatives.iter().map(choice).collect();
    json["nearest"] = answer.nearest.iter().map(measured_json).collect();
    json
}

fn measured_json(case: &MeasuredCase) -> Value {
    json!({
        "model": case.model,
        "set": case.set,
        "workers": case.workers,
        "threads": case.threads,
        "placement": case.placement,
        "link_delay_s": case.link_delay_s,
        "fastest": case.fastest().map(Scheme::name).collect::<Value>(),
        "speedups": case.speedups,
        "distance": case.distance,
    })
}

/// The pick on one line, as the flags that run it.
pub fn headline(answer: &Recommendation) -> String {
    let best = answer.best.unwrap_or_default();
    let doubt = match answer.familiar {
        true => "",
        false => "; a guess, outside what it was trained on",
    };
    format!(
        "network {} recommends {} (expected speedup {}{doubt})",
        answer.network_version,
        flags(&best),
        two_decimals(best.expected_speedup)
    )
}

fn to_text(answer: &Recommendation) -> String {
    let mut ranking = Columns::with_header(&["configuration", "expected speedup"]);
    for choice in answer.best.iter().chain(&answer.alternatives) {
        ranking.field(&flags(choice), expectation(choice));
    }
    let chance = |(name, p): (_, &f64)| format!("{name} {:.0}%", p * 100.0);
    let chances = joined(answer.probabilities.iter().map(chance), ", ");
    let headline = headline(answer);
    let mut nearest = Columns::with_header(&[
        "distance",
        "layout",
        "fastest, or tied",
        "speedup",
        "nearest measured case",
    ]);
    for case in &answer.nearest {
        let fastest: Vec<_> = case.fastest().map(Scheme::name).collect();
        let speedup = fastest.first().and_then(|&name| case.speedups.get(name));
        let mut layout = format!("{}x{} {}", case.workers, case.threads, case.placement);
        if case.link_delay_s > 0.0 {
            layout += &format!(", {} ms", four_digits(case.link_delay_s * 1e3));
        }
        nearest.row([
            two_decimals(Some(case.distance)),
            layout,
            fastest.join(" "),
            two_decimals(speedup.copied()),
            format!("{} {}", case.model, case.set),
        ]);
    }
    let advice = "\n`warpwise calibrate` or a sweep of such cases would teach it.";
    let doubt = match (answer.familiar, answer.unfamiliar.join(", ")) {
        (true, _) => String::new(),
        (false, features) if features.is_empty() => format!("No measured case is near.{advice}"),
        (false, features) => format!("Outside the range of its training: {features}.{advice}"),
    };
    format!(
        "{headline}\n\n{ranking}\nchance of being the fastest scheme: {chances}\n\n{nearest}\n{doubt}"
    )
}
