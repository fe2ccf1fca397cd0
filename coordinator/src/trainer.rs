//! The trainer: the actor that turns the stored trials into the next network, one at a time.

use std::sync::Arc;

use prost::Message;
use tokio::sync::{mpsc, oneshot};
use tonic::Status;
use warpwise_advisor::{self as advisor, Advisor, Case, Features, Label};
use warpwise_proto::{
    convert,
    v1::{Network, Scenario, Trial},
};

use crate::{
    actor::{self, MAILBOX},
    advice::{self, Versioned},
    floor::Floor,
    store::Store,
    sweep::report::{group, wall_s},
};

type Trained = Result<(Network, Versioned), Status>;

struct Order {
    seed: u64,
    sweep_id: Option<u64>,
    reply: oneshot::Sender<Trained>,
}

/// The trainer's address.
#[derive(Clone)]
pub(crate) struct Trainer {
    mailbox: mpsc::Sender<Order>,
}

impl Trainer {
    pub(crate) fn spawn(store: Store, floor: Floor) -> Self {
        let (mailbox, mut orders) = mpsc::channel::<Order>(MAILBOX);
        tokio::spawn(async move {
            while let Some(order) = orders.recv().await {
                let _untimed = floor.share().await;
                if !order.reply.is_closed() {
                    let trained = train(&store, &order).await;
                    crate::metrics::training(&trained);
                    let _ = order.reply.send(trained);
                }
            }
        });
        Self { mailbox }
    }

    /// Trains on all stored trials, then stores and activates the new version.
    pub(crate) async fn train(&self, seed: u64, sweep_id: Option<u64>) -> Trained {
        let order = |reply| Order {
            seed,
            sweep_id,
            reply,
        };
        actor::ask(&self.mailbox, order).await?
    }
}

async fn train(store: &Store, order: &Order) -> Trained {
    let (seed, sweep_id) = (order.seed, order.sweep_id);
    let trials = store.ask(|db| db.trials(None)).await?;
    let (about, advisor) = actor::compute(move || {
        let (cases, used) = cases(&trials);
        let advisor = Advisor::train(&cases, seed).map_err(advice::status)?;
        let report = serde_json::to_string(advisor.report());
        let about = Network {
            sweep_id,
            cases: cases.len() as u32,
            trials: used as u32,
            seed,
            report_json: report.map_err(|error| Status::internal(error.to_string()))?,
            ..Network::default()
        };
        Ok((about, advisor))
    })
    .await?;
    if order.reply.is_closed() {
        return Err(Status::cancelled("nobody wants the network any more"));
    }
    let weights = advisor.to_bytes();
    let network = store.ask(move |db| db.add_network(&about, &weights));
    let network = network.await?;
    let version = network.version;
    tracing::info!(version, cases = network.cases, "trained a network");
    let advisor = Arc::new(advisor);
    Ok((network, Versioned { version, advisor }))
}

/// The cases that can be labelled, and how many trials went into them. Failed trials never do.
fn cases(trials: &[Trial]) -> (Vec<Case>, usize) {
    let (mut cases, mut used) = (Vec::new(), 0);
    let sound = trials.iter().filter(|trial| timed(trial).is_some());
    for trials in group(sound, |t| (t.sweep_id, t.scenario_index)).into_values() {
        let mut layouts = group(trials, |trial| trial.case_index);
        let baseline = layouts.remove(&None).unwrap_or_default();
        let before = cases.len();
        for parallel in layouts.into_values() {
            if let Ok(case) = case(&baseline, &parallel) {
                cases.push(case);
                used += parallel.len();
            }
        }
        if cases.len() > before {
            used += baseline.len();
        }
    }
    (cases, used)
}

fn case(baseline: &[&Trial], parallel: &[&Trial]) -> Result<Case, advisor::Error> {
    let first = parallel[0];
    let times = baseline.iter().chain(parallel).filter_map(|t| timed(t));
    let scenario = Scenario {
        seed: None,
        ..first.scenario.clone().unwrap_or_default()
    };
    Ok(Case {
        scenario: scenario.encode_to_vec().escape_ascii().to_string(),
        features: Features::from_named(first.features.iter().map(|f| (&f.name, f.value)))?,
        label: Label::from_trials(times)?,
    })
}

fn timed(trial: &Trial) -> Option<advisor::Trial> {
    Some(advisor::Trial {
        scheme: convert::scheme(trial.configuration?.scheme).ok()??,
        wall_s: wall_s(trial)?,
    })
}

#[cfg(test)]
mod tests {
    use warpwise_kernel::{Configuration, Layout, Scheme};
    use warpwise_proto::v1::{Feature, Outcome};

    use super::*;

    fn trial(scheme: Scheme, case_index: Option<u32>, wall_s: f64, error: &str) -> Trial {
        let feature = |name: &str| Feature {
            name: name.to_owned(),
            value: 1.0,
        };
        Trial {
            case_index,
            configuration: Some((&Configuration::new(scheme, Layout::new(1, 2))).into()),
            features: Features::names().map(feature).collect(),
            outcome: Some(Outcome {
                wall_s,
                ..Outcome::default()
            }),
            error: error.to_owned(),
            ..Trial::default()
        }
    }

    #[test]
    fn a_failed_trial_is_never_a_label_however_fast_it_was() {
        let (cases, used) = cases(&[
            trial(Scheme::Seq, None, 4.0, ""),
            trial(Scheme::Tw, Some(0), 0.1, "wrong digest"),
            trial(Scheme::Btb, Some(0), 2.0, ""),
            trial(Scheme::Tw, Some(1), 0.1, "wrong digest"),
        ]);
        assert_eq!((cases.len(), used), (1, 2));
        assert_eq!(cases[0].label.best(), Scheme::Btb);
        assert_eq!(cases[0].label.speedup(Scheme::Tw), None);
    }
}
