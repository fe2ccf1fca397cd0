//! The trainer: the actor that turns the stored trials into the next network, one at a time.

use std::sync::Arc;

use serde_json::json;
use tokio::sync::{mpsc, oneshot};
use tonic::Status;
use warpwise_advisor::Advisor;
use warpwise_proto::v1::Network;

use crate::{
    actor::{self, MAILBOX},
    advice::{self, Versioned},
    floor::Floor,
    lessons,
    store::Store,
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

    /// Trains on all cases and stores the new version, which is activated unless it is worse.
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
    let (lessons, used) = lessons::gather(store).await?;
    // A network that cannot be read must not stand in the way of its replacement.
    let former = Versioned::active(store).await.ok();
    let (about, advisor) = actor::compute(move || {
        let advisor = Advisor::train(lessons, seed).map_err(advice::status)?;
        let mut report = json!(advisor.report());
        let mut was_worse = false;
        if let Some(former) = former
            && let Some(comparison) = advisor.compare(&former.advisor).map_err(advice::status)?
        {
            was_worse = comparison.is_worse;
            report["comparison"] = json!(comparison);
            report["comparison"]["former_version"] = former.version.into();
        }
        let about = Network {
            sweep_id,
            cases: advisor.report().own_cases as u32,
            trials: used as u32,
            seed,
            report_json: report.to_string(),
            was_worse,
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
    tracing::info!(
        version,
        cases = network.cases,
        active = network.active,
        "trained a network"
    );
    let advisor = Arc::new(advisor);
    Ok((network, Versioned { version, advisor }))
}
