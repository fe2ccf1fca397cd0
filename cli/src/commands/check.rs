//! `warpwise check`

use std::time::Duration;

use serde_json::{Value, json};
use warpwise_kernel::{Audit, Divergence, Simulation};

use crate::flags::ScenarioFlags;
use crate::output::printable;
use crate::{Error, Session, values};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    scenario: ScenarioFlags,

    /// Stop checking after this much real time
    #[arg(long, value_name = "TIME", default_value = "10s")]
    #[arg(value_parser = values::time_limit)]
    limit: Duration,

    /// The memory budget, such as 512MB [default: 4GB]
    #[arg(long, value_name = "SIZE", value_parser = values::memory)]
    memory: Option<u64>,
}

pub fn run(session: &Session, args: Args) -> Result<(), Error> {
    let simulation = args
        .scenario
        .draft(&session.catalog)?
        .load()?
        .with_memory(args.memory);
    let audit = simulation.audit(args.limit)?;
    session.print(to_json(&simulation, &audit), to_text(&simulation, &audit))?;
    match audit.divergence {
        Some(divergence) => Err(Error::Failed(printable(&divergence.to_string()))),
        None => Ok(()),
    }
}

fn to_json(simulation: &Simulation, audit: &Audit) -> Value {
    let divergence = |divergence: &Divergence| {
        let (sender, event) = divergence.event.clone().unzip();
        json!({
            "object": divergence.object.0,
            "kind": divergence.kind,
            "time": divergence.time,
            "sender": sender.map(|sender| sender.0),
            "event": event,
            "cause": divergence.cause,
        })
    };
    json!({
        "model": simulation.name(),
        "repeatable": audit.divergence.is_none(),
        "complete": audit.complete,
        "events": audit.events,
        "span": audit.span,
        "end": simulation.end(),
        "divergence": audit.divergence.as_ref().map(divergence),
    })
}

fn to_text(simulation: &Simulation, audit: &Audit) -> String {
    let (model, end, events) = (simulation.name(), simulation.end(), audit.events);
    if audit.divergence.is_some() {
        return format!("{model} is not repeatable. The check stopped after {events} events.");
    }
    let share = 100.0 * audit.span / end;
    let coverage = match audit.complete {
        true => "That is the whole run.".to_owned(),
        false => format!("That is the first {share:.1}% of {end} s; raise --limit to check more."),
    };
    format!(
        "{model} is repeatable over {events} events: each gave the same result after a rollback \
         and after serialization.\n{coverage}"
    )
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU64, Ordering};

    use clap::Parser;
    use warpwise_kernel::{Catalog, Context, InputError, Model, Params};

    use super::*;
    use crate::Cli;

    /// From 3 s on, object 2 takes numbers from a counter outside its state.
    struct Leaky;

    impl Model for Leaky {
        const NAME: &str = "leaky";
        type State = u64;
        type Event = u8;
        type Record = ();

        fn build(_: &mut Params) -> Result<Self, InputError> {
            Ok(Self)
        }

        fn objects(&self) -> u32 {
            4
        }

        fn lookahead(&self) -> f64 {
            1.0
        }

        fn init(&self, cx: &mut Context<Self>) -> u64 {
            cx.schedule(1.0, 42);
            0
        }

        fn handle(&self, ticket: &mut u64, event: &u8, cx: &mut Context<Self>) {
            static TICKETS: AtomicU64 = AtomicU64::new(1);
            if cx.id().0 == 2 && cx.now() >= 3.0 {
                *ticket = TICKETS.fetch_add(1, Ordering::Relaxed);
            }
            cx.schedule(1.0, *event);
        }
    }

    #[test]
    fn hidden_state_fails_the_check_at_its_first_object_and_event() {
        let session = Session {
            client: warpwise_client::Client::new(Catalog::new().with::<Leaky>()),
            json: true,
            #[cfg(feature = "cluster")]
            logging: Default::default(),
            handler_timeout: None,
        };
        let check = |end| {
            Cli::parse_from(["warpwise", "check", "leaky", "--end", end])
                .command
                .run(&session)
        };
        check("2.5").unwrap();
        let error = check("9").unwrap_err();
        let message = error.to_string();
        assert!(
            message.starts_with("object 2 ") && message.contains("at 3 s, on event 42"),
            "{message}"
        );
        assert_eq!(crate::exit_status(&error), 1);
    }
}
