//! Connects a run's [`Lifecycle`] to its client: sends the events, records and checkpoints.

use warpwise_kernel::host::Checkpoint;
use warpwise_proto::transport::{PIECE_BYTES, pieces};
use warpwise_proto::v1::run_event::Event;
use warpwise_proto::v1::{CheckpointPiece, Records, RunEvent};
use warpwise_run::{Lifecycle, RecoverySettings, ResumePoint};

use crate::actor::{self, ClientStream};
use crate::failure::Failure;

/// All that outlives an attempt at a run.
pub(super) struct Driver<'a> {
    pub(super) lifecycle: Lifecycle,
    pub(super) client: Option<&'a ClientStream<RunEvent>>,
    pub(super) send_checkpoints: bool,
}

/// A checkpoint that follows `records` bytes of records.
pub(super) fn resume_point(checkpoint: Checkpoint, records: u64) -> ResumePoint<Checkpoint> {
    ResumePoint {
        committed: checkpoint.committed(),
        checkpoint,
        records,
    }
}

impl Driver<'_> {
    /// For a trial or a replication, which has no client and takes no checkpoints.
    pub(super) fn unattended() -> Self {
        Self {
            lifecycle: Lifecycle::new(RecoverySettings::default(), None),
            client: None,
            send_checkpoints: false,
        }
    }

    pub(super) async fn tell(&self, event: Event) -> Result<(), Failure> {
        match self.client {
            Some(client) => client.send(RunEvent { event: Some(event) }).await,
            None => Ok(()),
        }
    }

    /// Sends the attempt's next records, except those that an earlier attempt sent.
    pub(super) async fn deliver(&mut self, csv: &str) -> Result<(), Failure> {
        for (csv, _) in pieces(self.lifecycle.deliver(csv.as_bytes())) {
            self.tell(Event::Records(Records { csv })).await?;
        }
        Ok(())
    }

    /// Keeps a checkpoint that follows exactly the attempt's records so far.
    pub(super) async fn keep(&mut self, checkpoint: Checkpoint) -> Result<(), Failure> {
        let records_bytes = self.lifecycle.emitted();
        self.lifecycle
            .keep(resume_point(checkpoint.clone(), records_bytes));
        if !self.send_checkpoints {
            return Ok(());
        }
        let mut rest = checkpoint.stored().clone();
        while !rest.is_empty() {
            let read = move || {
                Ok((
                    rest.take_front(PIECE_BYTES as u64)
                        .map_err(Failure::internal)?,
                    rest,
                ))
            };
            let bytes;
            (bytes, rest) = actor::compute(read).await?;
            let piece = CheckpointPiece {
                bytes,
                continued: !rest.is_empty(),
                records_bytes,
            };
            self.tell(Event::Checkpoint(piece)).await?;
        }
        Ok(())
    }
}
