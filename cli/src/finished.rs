//! The result of a run, as JSON and as text.

use serde_json::{Value, json};
use warpwise_client::{Error, Finished, Options};
use warpwise_kernel::{Scenario, Scheme};

use crate::output::Columns;
use crate::session::Session;

/// What the result of a run says of the request.
pub struct Heading {
    model: String,
    seed: u64,
    link_delay_s: f64,
}

impl Heading {
    pub fn new(scenario: &Scenario, options: &Options) -> Self {
        Self {
            model: scenario.model.clone(),
            seed: scenario.seed,
            link_delay_s: options.link_delay.as_secs_f64(),
        }
    }

    pub fn print(&self, session: &Session, finished: &Finished) -> Result<(), Error> {
        let json = self.to_json(finished);
        let text = Self::to_text(finished, &json);
        session.print(json, text)
    }

    pub fn to_json(&self, finished: &Finished) -> Value {
        let (outcome, layout) = (&finished.outcome, &finished.configuration.layout);
        let stats = &outcome.statistics;
        #[cfg(feature = "cluster")]
        let recommendation =
            (finished.recommendation.as_ref()).map(crate::commands::full::recommend::to_json);
        #[cfg(not(feature = "cluster"))]
        let recommendation = Value::Null;
        json!({
            "model": self.model,
            "scheme": finished.configuration.scheme.name(),
            "workers": layout.workers,
            "threads": layout.threads,
            "shares": Vec::from_iter(layout.shares().map(|share| {
                json!({ "threads": share.threads, "speed": share.relative_speed() })
            })),
            "placement": layout.placement.name(),
            "link_delay_s": self.link_delay_s,
            "dilation_s": finished.configuration.dilation.as_secs_f64(),
            "seed": self.seed,
            "end_reason": outcome.end_reason.to_string(),
            "digest": outcome.digest.to_string(),
            "wall_s": outcome.wall_s,
            "committed": stats.committed(),
            "processed": stats.processed,
            "rolled_back": stats.rolled_back,
            "rollbacks": stats.rollbacks,
            "messages": stats.messages,
            "antimessages": stats.antimessages,
            "held": stats.held,
            "halts": stats.halts,
            "most_ahead": stats.most_ahead,
            "gvt_rounds": stats.gvt_rounds,
            "recoveries": finished.recoveries,
            "summary": outcome.summary,
            "recommendation": recommendation,
        })
    }

    fn to_text(finished: &Finished, json: &Value) -> Columns {
        let stats = &finished.outcome.statistics;
        let mut fields = Columns::default();
        for name in ["model", "scheme", "seed", "end_reason", "digest"] {
            fields.fields(name, &json[name]);
        }
        fields.field("wall time", format!("{:.3} s", finished.outcome.wall_s));
        if !finished.configuration.dilation.is_zero() {
            let dilation = humantime::format_duration(finished.configuration.dilation);
            fields.field("dilated", format!("{dilation} for each event"));
        }
        fields.field("committed", format!("{} events", stats.committed()));
        if finished.configuration.scheme != Scheme::Seq {
            let layout = &finished.configuration.layout;
            fields.field("layout", crate::output::layout(layout));
            let undone = stats.rolled_back;
            let share = 100.0 * undone as f64 / stats.processed.max(1) as f64;
            let undone = format!("{undone} events, {share:.1}% of those processed");
            fields.field("rolled back", undone);
            fields.field("antimessages", stats.antimessages);
            fields.field("GVT rounds", stats.gvt_rounds);
        }
        if finished.recoveries > 0 {
            fields.field("recoveries", finished.recoveries);
        }
        fields.fields("summary", &json["summary"]);
        fields
    }
}
