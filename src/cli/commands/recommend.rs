//! `warpwise recommend`

use serde_json::{Value, json};
use warpwise_proto::v1::recommend_request::Question;
use warpwise_proto::v1::{Choice, RecommendRequest, Recommendation, Scheme};

use crate::cli::error::Error;
use crate::cli::flags::{LayoutFlags, ScenarioFlags};
use crate::cli::output::{Columns, two_decimals};
use crate::cli::session::{Needs, Session};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    scenario: ScenarioFlags,
    #[command(flatten)]
    layout: LayoutFlags,
}

pub fn run(session: &Session, args: Args) -> Result<(), Error> {
    let (layout, placement_table) = args.layout.layout()?;
    let scenario = args.scenario.draft(&session.catalog)?.checked()?;
    let request = RecommendRequest {
        question: Some(Question::Scenario(scenario.into())),
        layout: Some(layout),
        placement_table,
        link_delay_s: args.layout.link_delay_s,
    };
    let answer = session.with_cluster(Needs::advice(layout.workers), async |client| {
        Ok(client.advisor().recommend(request).await?.into_inner())
    })?;
    session.format.print(to_json(&answer), to_text(&answer))
}

pub fn to_json(answer: &Recommendation) -> Value {
    let choice = |choice: &Choice| {
        json!({
            "scheme": choice.scheme().name(),
            "workers": choice.workers,
            "threads": choice.threads,
            "placement": choice.placement().name(),
            "expected_speedup": choice.expected_speedup,
        })
    };
    let mut json = choice(&answer.best.unwrap_or_default());
    json["probabilities"] = json!(answer.probabilities);
    json["familiar"] = answer.familiar.into();
    json["network_version"] = answer.network_version.into();
    json["alternatives"] = answer.alternatives.iter().map(choice).collect();
    json
}

/// The pick on one line, as the flags that run it.
pub fn headline(answer: &Recommendation) -> String {
    let best = answer.best.unwrap_or_default();
    let doubt = if answer.familiar {
        ""
    } else {
        "; a guess, outside what it was trained on"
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
        ranking.field(&flags(choice), two_decimals(choice.expected_speedup));
    }
    let chances = answer.probabilities.iter();
    let chances: Vec<_> = chances
        .map(|(name, p)| format!("{name} {:.0}%", p * 100.0))
        .collect();
    let (headline, chances) = (headline(answer), chances.join(", "));
    format!("{headline}\n\n{ranking}\nchance of being the fastest scheme: {chances}")
}

fn flags(choice: &Choice) -> String {
    match choice.scheme() {
        Scheme::Seq => "--scheme seq".into(),
        scheme => format!(
            "--scheme {} --workers {} --threads {} --placement {}",
            scheme.name(),
            choice.workers,
            choice.threads,
            choice.placement().name()
        ),
    }
}
