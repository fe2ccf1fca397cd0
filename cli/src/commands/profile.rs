//! `warpwise profile`

use serde_json::{Map, Value, json};
use warpwise_client::{Error, Profiled};

use crate::flags::CaseFlags;
use crate::output::{self, Columns, four_digits, printable};
use crate::session::Session;

pub fn run(session: &Session, args: CaseFlags) -> Result<(), Error> {
    let options = args.options()?;
    let mut draft = args.scenario.draft(&session.catalog)?;
    let client = session.with_built(&draft.load()?);
    if client.profiles_on_cluster(&options) {
        session.interruptible()?;
    }
    let profile = client.profile(draft.scenario, &options)?;

    let mut table = Columns::with_header(&["input", "feature", "value"]);
    for (number, (name, value)) in (1..).zip(&profile.features) {
        let input = (number <= profile.paper.len()).then(|| number.to_string());
        table.cells(&[&input.unwrap_or_default(), name, &four_digits(*value)]);
    }
    let text = format!(
        "{table}\nThe numbered features are the paper's inputs. The critical path holds {} of the \
         work, which allows a speedup of {:.1}.\n\n{}",
        four_digits(profile.critical_path),
        profile.theoretical_speedup,
        limits_text(&profile)
    );
    let limit = |(cause, explanation): &_| json!({"cause": cause, "explanation": explanation});
    let judged = &profile.limits_layout;
    let features = profile.features.into_iter();
    let features: Map<String, Value> = features.map(|(name, x)| (name, x.into())).collect();
    let json = json!({
        "paper": profile.paper,
        "features": features,
        "critical_path": profile.critical_path,
        "theoretical_speedup": profile.theoretical_speedup,
        "limits": profile.limits.iter().map(limit).collect::<Value>(),
        "limits_layout": {
            "workers": judged.workers,
            "threads": judged.threads,
            "placement": judged.placement.name(),
        },
    });
    session.print(json, text)
}

fn limits_text(profile: &Profiled) -> String {
    let layout = output::layout(&profile.limits_layout) + " placement";
    if profile.limits.is_empty() {
        return format!(
            "On {layout}, nothing in the pilot run limits the speedup but the number of threads."
        );
    }
    let line = |(_, explanation): &(_, String)| format!("\n- {}", printable(explanation));
    let lines: String = profile.limits.iter().map(line).collect();
    format!("What limits the speedup on {layout}:{lines}")
}
