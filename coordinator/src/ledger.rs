//! What outlives an attempt at a run: its latest checkpoint, and what its client has been sent.

use std::time::Duration;

use tokio::time::Instant;
use tonic::Status;
use warpwise_kernel::host::Checkpoint;
use warpwise_proto::{
    Tape,
    transport::pieces,
    v1::{CheckpointPiece, Records, RunEvent, run_event::Event},
};

use crate::{
    actor::{self, Outlet},
    membership::Membership,
};

/// The default is for a timed run, which nobody follows and which never pauses or moves.
#[derive(Default)]
pub(crate) struct Ledger<'a> {
    pub(crate) client: Option<&'a Outlet<RunEvent>>,
    /// Where to look for other workers when one of the run's drains.
    pub(crate) membership: Option<&'a Membership>,
    pub(crate) checkpoint_every: Option<Duration>,
    pub(crate) send_checkpoints: bool,
    /// The latest whole checkpoint. Every record from before it has gone to the client.
    pub(crate) checkpoint: Option<Checkpoint>,
    /// When the first attempt started.
    pub(crate) start: Option<Instant>,
    pub(crate) records: Position,
}

/// How far the records have come, and how far they had at the checkpoint.
#[derive(Default)]
pub(crate) struct Position {
    tape: Tape,
    at_checkpoint: u64,
}

impl Ledger<'_> {
    /// Goes back to the checkpoint for a new attempt, and returns when the first one started.
    pub(crate) fn begin(&mut self) -> Instant {
        self.records.tape.rewind(self.records.at_checkpoint);
        *self.start.get_or_insert_with(Instant::now)
    }

    pub(crate) async fn tell(&self, event: Event) -> Result<(), Status> {
        match self.client {
            Some(client) => client.send(RunEvent { event: Some(event) }).await,
            None => Ok(()),
        }
    }

    /// Passes on the attempt's next records, but for those that an earlier attempt sent.
    pub(crate) async fn record(&mut self, csv: &str) -> Result<(), Status> {
        for (csv, _) in pieces(self.records.tape.fresh(csv.as_bytes())) {
            self.tell(Event::Records(Records { csv })).await?;
        }
        Ok(())
    }

    /// Keeps a checkpoint that follows exactly the records so far.
    pub(crate) async fn keep(&mut self, checkpoint: Checkpoint) -> Result<(), Status> {
        let records_bytes = self.records.tape.position();
        self.records.at_checkpoint = records_bytes;
        self.checkpoint = Some(checkpoint.clone());
        if !self.send_checkpoints {
            return Ok(());
        }
        let stored = actor::compute(move || Ok(checkpoint.to_bytes())).await?;
        for (bytes, continued) in pieces(stored) {
            let piece = CheckpointPiece {
                bytes,
                continued,
                records_bytes,
            };
            self.tell(Event::Checkpoint(piece)).await?;
        }
        Ok(())
    }

    /// Whether a run of `model` could go on without the worker `leaver`.
    pub(crate) async fn can_spare(&self, leaver: u64, model: &str) -> Result<bool, Status> {
        let Some(membership) = self.membership else {
            return Ok(false);
        };
        for member in membership.list().await? {
            if member.id != leaver && member.has(model) && member.answers().await {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
