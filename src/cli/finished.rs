//! The result of a run, as JSON and as text.

use serde_json::{Value, json};
use warpwise_kernel::Scenario;
use warpwise_proto::v1::{Outcome, Recommendation, Scheme};

use super::commands::recommend;
use super::error::Error;
use super::output::{Columns, Format};

/// A run that has ended well.
pub struct Finished {
    pub outcome: Outcome,
    /// What chose the configuration, under `--scheme auto`.
    pub recommendation: Option<Recommendation>,
}

impl Finished {
    pub fn print(
        &self,
        format: Format,
        scenario: &Scenario,
        link_delay_s: f64,
    ) -> Result<(), Error> {
        let json = self.to_json(scenario, link_delay_s);
        let text = to_text(&json, &self.outcome);
        format.print(json, text)
    }

    pub fn to_json(&self, scenario: &Scenario, link_delay_s: f64) -> Value {
        let outcome = &self.outcome;
        let configuration = outcome.configuration.unwrap_or_default();
        let layout = configuration.layout.unwrap_or_default();
        let stats = outcome.stats.unwrap_or_default();
        json!({
            "model": scenario.model,
            "scheme": configuration.scheme().name(),
            "workers": layout.workers,
            "threads": layout.threads,
            "placement": layout.placement().name(),
            "link_delay_s": link_delay_s,
            "seed": scenario.seed,
            "end_reason": outcome.end_reason().name(),
            "digest": outcome.digest,
            "wall_s": outcome.wall_s,
            "committed": stats.committed,
            "processed": stats.processed,
            "rolled_back": stats.rolled_back,
            "rollbacks": stats.rollbacks,
            "messages": stats.messages,
            "antimessages": stats.antimessages,
            "held": stats.held,
            "halts": stats.halts,
            "most_ahead": stats.most_ahead,
            "gvt_rounds": stats.gvt_rounds,
            "recoveries": outcome.recoveries,
            "summary": serde_json::from_str::<Value>(&outcome.summary_json).unwrap_or_default(),
            "recommendation": self.recommendation.as_ref().map(recommend::to_json),
        })
    }
}

fn to_text(json: &Value, outcome: &Outcome) -> Columns {
    let stats = outcome.stats.unwrap_or_default();
    let configuration = outcome.configuration.unwrap_or_default();
    let layout = configuration.layout.unwrap_or_default();
    let mut fields = Columns::default();
    for name in ["model", "scheme", "seed", "end_reason", "digest"] {
        fields.fields(name, &json[name]);
    }
    fields.field("wall time", format!("{:.3} s", outcome.wall_s));
    fields.field("committed", format!("{} events", stats.committed));
    if configuration.scheme() != Scheme::Seq {
        let (workers, threads, placement) = (
            layout.workers(),
            layout.threads(),
            layout.placement().name(),
        );
        fields.field(
            "layout",
            format!("{workers}x{threads} (workers x threads), {placement}"),
        );
        let share = 100.0 * stats.rolled_back as f64 / stats.processed.max(1) as f64;
        fields.field(
            "rolled back",
            format!(
                "{} events, {share:.1}% of those processed",
                stats.rolled_back
            ),
        );
        fields.field("antimessages", stats.antimessages);
        fields.field("GVT rounds", stats.gvt_rounds);
    }
    if outcome.recoveries > 0 {
        fields.field("recoveries", outcome.recoveries);
    }
    fields.fields("summary", &json["summary"]);
    fields
}
