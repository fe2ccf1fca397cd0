//! `warpwise profile`

use serde_json::{Map, Value, json};
use warpwise_proto::v1::{Limit, ProfileRequest, ProfileResponse};

use crate::cli::error::Error;
use crate::cli::flags::{LayoutFlags, ScenarioFlags};
use crate::cli::output::{Columns, four_digits, printable};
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
    let request = ProfileRequest {
        scenario: Some(args.scenario.draft(&session.catalog)?.checked()?.into()),
        layout: Some(layout),
        placement_table,
        link_delay_s: args.layout.link_delay_s,
    };
    let needs = Needs::Workers(layout.workers.unwrap_or(1));
    let profile = session.with_cluster(needs, async |client| {
        Ok(client.runs().profile(request).await?.into_inner())
    })?;

    let mut table = Columns::with_header(&["input", "feature", "value"]);
    for (number, feature) in (1..).zip(&profile.features) {
        let input = if number <= profile.paper.len() {
            number.to_string()
        } else {
            String::new()
        };
        table.row([input, feature.name.clone(), four_digits(feature.value)]);
    }
    let text = format!(
        "{table}\nThe numbered features are the paper's inputs. The critical path holds {} of the \
         work, which allows a speedup of {:.1}.\n\n{}",
        four_digits(profile.critical_path),
        profile.theoretical_speedup,
        verdict(&profile)
    );
    let limit = |limit: &Limit| json!({"cause": limit.cause, "explanation": limit.explanation});
    let judged = profile.limits_layout.unwrap_or_default();
    let features = profile.features.into_iter();
    let features: Map<String, Value> = features.map(|f| (f.name, f.value.into())).collect();
    let json = json!({
        "paper": profile.paper,
        "features": features,
        "critical_path": profile.critical_path,
        "theoretical_speedup": profile.theoretical_speedup,
        "limits": profile.limits.iter().map(limit).collect::<Value>(),
        "limits_layout": {
            "workers": judged.workers,
            "threads": judged.threads,
            "placement": judged.placement().name(),
        },
    });
    session.format.print(json, text)
}

fn verdict(profile: &ProfileResponse) -> String {
    let layout = profile.limits_layout.unwrap_or_default();
    let layout = format!(
        "{}x{} (workers x threads), {} placement",
        layout.workers(),
        layout.threads(),
        layout.placement().name()
    );
    if profile.limits.is_empty() {
        return format!(
            "On {layout}, nothing in the pilot run limits the speedup but the number of threads."
        );
    }
    let lines = profile
        .limits
        .iter()
        .map(|limit| format!("\n- {}", printable(&limit.explanation)));
    format!(
        "What limits the speedup on {layout}:{}",
        lines.collect::<String>()
    )
}
