//! A run's nodes, joined by the exchanges and routers that threads use, for drivers that have none.

use std::{
    mem,
    sync::{Arc, Mutex},
    time::Duration,
};

use crate::{
    Configuration, RunError,
    checkpoint::Checkpoint,
    erased::AnyModel,
    handler::Rules,
    host::{Peers, PiecesByWorker, exchange::Exchange, restore::Dealer, router::Router},
    node::Node,
    placement::NodeId,
};

/// A node with its way out.
pub(crate) struct Wired {
    pub node: Node,
    pub worker: usize,
    pub thread: usize,
    router: Router,
    sent: Arc<Sent>,
}

/// Frames that one worker has sent, each with its receiver.
#[derive(Default)]
struct Sent(Mutex<Vec<(u32, Vec<u8>)>>);

impl Peers for Sent {
    fn send(&self, worker: u32, frame: Vec<u8>) {
        self.0.lock().unwrap().push((worker, frame));
    }
}

impl Wired {
    /// Passes on what the node has sent, and returns the frames that leave its worker.
    pub fn transmit(
        &mut self,
        exchanges: &[Exchange],
        now: Duration,
        is_about_to_wait: bool,
    ) -> Result<Vec<(u32, Vec<u8>)>, RunError> {
        let exchange = &exchanges[self.worker];
        (self.router).transmit(&mut self.node, exchange, (now, now))?;
        if is_about_to_wait {
            self.router.pause(exchange);
        }
        Ok(self.take_frames())
    }

    /// The frames that have left the node's worker since the last call.
    pub fn take_frames(&self) -> Vec<(u32, Vec<u8>)> {
        mem::take(&mut self.sent.0.lock().unwrap())
    }

    /// The node has waited, and goes on.
    pub fn wake(&mut self, exchanges: &[Exchange]) {
        self.router.resume(&exchanges[self.worker]);
    }
}

/// The exchange of each worker, and all the nodes, which start from `resume` if that is given.
/// Each worker asks `relays` whether to send by way of the first.
pub(crate) fn wire(
    model: Arc<dyn AnyModel>,
    rules: &Rules,
    configuration: &Configuration,
    resume: Option<&Checkpoint>,
    mut relays: impl FnMut() -> bool,
) -> Result<(Vec<Exchange>, Vec<Wired>), RunError> {
    let layout = configuration.effective_layout();
    let exchange = |worker| Exchange::new(configuration, worker, relays());
    let exchanges = Vec::from_iter((0..layout.workers).map(exchange));
    let sent = Vec::from_iter(exchanges.iter().map(|exchange| {
        let sent = Arc::<Sent>::default();
        exchange.uplink.connect(&(sent.clone() as Arc<dyn Peers>));
        sent
    }));
    let wired = |(id, (worker, thread)): (u32, (u32, u32))| Wired {
        node: Node::new(
            NodeId(id),
            model.clone(),
            rules.clone(),
            configuration,
            true,
        ),
        worker: worker as usize,
        thread: thread as usize,
        sent: Arc::clone(&sent[worker as usize]),
        router: Router::new(
            &exchanges[worker as usize],
            thread as usize,
            configuration.scheme,
        ),
    };
    let mut nodes = Vec::from_iter((0..).zip(layout.addresses()).map(wired));
    if let Some(checkpoint) = resume {
        for dealt in PiecesByWorker::new(&checkpoint.upgraded(&*model)?, rules.objects, &layout) {
            for (worker, piece) in dealt? {
                let first = layout.nodes_of(worker as u32).start as usize;
                let dealer = Dealer::to_threads(rules.objects, &layout, worker as u32);
                for (thread, piece) in dealer.deal(piece)? {
                    nodes[first + thread].node.restore(piece)?;
                }
            }
        }
    }
    Ok((exchanges, nodes))
}
