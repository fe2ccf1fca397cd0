//! `warpwise demo`: the whole loop on a cluster and a registry that it throws away afterwards.

use std::time::Duration;

use serde_json::json;
use warpwise_client::cluster::{Connection, Needs};
use warpwise_client::{Error, Finished, Job, Options, SchemeChoice};
use warpwise_kernel::{Scenario, Scheme};
use warpwise_proto::v1::{Grid, Placement, Plan, SettingAxis};

use super::sweep::{self, report};
use crate::finished::Heading;
use crate::follower::Follower;
use crate::output::note;
use crate::session::Session;

const WORKERS: u32 = 2;
/// Enough of a delay between workers to show what each scheme makes of a slow network.
const SLOW_LINK_S: f64 = 0.002;

pub fn run(session: &Session) -> Result<(), Error> {
    for model in ["phold", "radar"] {
        session.catalog.describe(model).map_err(|_| {
            Error::Input("the demo needs the bundled models; build on `warpwise::bundled()`".into())
        })?;
    }
    let folder = tempfile::tempdir()
        .map_err(|error| Error::Failed(format!("cannot make a temporary folder: {error}")))?;
    let mut session = session.clone();
    (session.client.coordinator, session.client.credentials) = (None, None);
    session.client.data = Some(folder.path().to_owned());
    // The sweep does not time this one.
    let unseen = Scenario::new("phold")
        .set("objects", 2048)
        .set("work", 6000)
        .end(60.0);

    note(format_args!(
        "[1/4] starting a coordinator and {WORKERS} worker processes"
    ));
    let needs = Needs::RegistryAndWorkers(WORKERS);
    let (swept, pick, seq) = session.with_cluster(needs, async |client| {
        note("[2/4] timing radar and PHOLD under every scheme, and training on the times");
        let started = client.start_sweep(plan()).await?;
        let swept = sweep::follow(client, &started, Duration::ZERO).await?;
        sweep::check(&swept)?;
        note("[3/4] running the network's pick for a scenario that it has not seen");
        let pick = run_under(SchemeChoice::Auto, &unseen, client).await?;
        note("[4/4] running that scenario sequentially, to compare");
        let seq = run_under(Scheme::Seq.into(), &unseen, client).await?;
        Ok((swept, pick, seq))
    })?;

    let digest = &seq.outcome.digest;
    if pick.outcome.digest != *digest {
        let wrong = &pick.outcome.digest;
        return Err(Error::Failed(format!(
            "the pick's digest is {wrong}, but that of seq is {digest}"
        )));
    }
    let speedup = seq.outcome.wall_s / pick.outcome.wall_s;
    let headline = pick.recommendation.as_ref().map(super::recommend::headline);
    let text = format!(
        "{}\n\nA new scenario: {}\n{}\nIt took {:.3} s against {:.3} s under seq, a speedup of \
         {speedup:.2}, and gave the same digest, {digest}.",
        report::to_text(&swept),
        report::title(&unseen.clone().into()),
        headline.unwrap_or_default(),
        pick.outcome.wall_s,
        seq.outcome.wall_s,
    );
    let heading = Heading::new(&unseen, &Options::default());
    let json = json!({
        "sweep": report::to_json(&swept),
        "run": heading.to_json(&pick),
        "seq": heading.to_json(&seq),
        "speedup": speedup,
    });
    session.print(json, text)
}

async fn run_under(
    scheme: SchemeChoice,
    scenario: &Scenario,
    client: &Connection,
) -> Result<Finished, Error> {
    let mut options = Options::default();
    (options.scheme, options.checkpoint_every) = (scheme, Some(Duration::ZERO));
    let job = Job {
        scenario: scenario.clone().into(),
        options,
        records: false,
    };
    let mut follower = Follower::default();
    client.run(job, &mut |event| follower.show(event)).await
}

/// For each model, scenarios from costly events, which are worth spreading, to cheap ones, which
/// are not. Each runs on two threads and on two processes, the costliest over a slow link too.
fn plan() -> Plan {
    let radar = |aircraft, pulses, end| Grid {
        placement: vec![Placement::Block.into(), Placement::Scatter.into()],
        ..grid("radar", end, [("aircraft", aircraft), ("pulses", pulses)])
    };
    let phold = |objects, work, end| grid("phold", end, [("objects", objects), ("work", work)]);
    let scenarios = [
        (radar(48, 4000, 24.0), true),
        (radar(64, 2000, 24.0), false),
        (radar(48, 0, 120.0), false),
        (phold(1024, 10_000, 12.0), true),
        (phold(4096, 1000, 25.0), false),
        (phold(32, 0, 300.0), false),
    ];
    let mut grids = Vec::new();
    for (scenario, over_slow_link) in scenarios {
        let mut delays = vec![0.0];
        delays.extend(over_slow_link.then_some(SLOW_LINK_S));
        grids.push(Grid {
            threads: vec![2],
            ..scenario.clone()
        });
        grids.push(Grid {
            workers: vec![WORKERS],
            link_delay_s: delays,
            ..scenario
        });
    }
    Plan {
        name: "demo".into(),
        repeats: Some(1),
        grids,
        ..Plan::default()
    }
}

fn grid(model: &str, end: f64, settings: [(&str, u32); 2]) -> Grid {
    let axis = |(key, value): (&str, u32)| {
        let values = vec![value.to_string()];
        (key.into(), SettingAxis { values })
    };
    Grid {
        model: model.into(),
        end: vec![end],
        settings: settings.map(axis).into(),
        placement: vec![Placement::Block.into()],
        ..Grid::default()
    }
}
