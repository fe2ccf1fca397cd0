//! Streams a checkpoint to the workers of an attempt. Each gets only its own objects, as fast as its
//! nodes restore them, so the coordinator holds a few pieces at a time.

use tokio::sync::mpsc;
use warpwise_kernel::host::PiecesByWorker;
use warpwise_proto::transport::pieces;
use warpwise_proto::v1::Piece;
use warpwise_proto::v1::share_command::Command;

use crate::actor;
use crate::failure::Failure;

/// How many commands may wait for one worker.
const COMMANDS_AHEAD: usize = 2;

/// The commands that restore each of `workers`, and the work that produces them. It ends early, without
/// an error, if a worker takes no more.
pub(super) fn stream(
    checkpoint: PiecesByWorker,
    workers: usize,
) -> (
    Vec<mpsc::Receiver<Command>>,
    impl Future<Output = Result<(), Failure>> + use<>,
) {
    let channel = |_| mpsc::channel(COMMANDS_AHEAD);
    let (senders, commands): (Vec<_>, Vec<_>) = (0..workers).map(channel).unzip();
    let feed = actor::compute(move || {
        for dealt in checkpoint {
            for (worker, piece) in dealt? {
                for (bytes, continued) in pieces(piece.encode()) {
                    let command = Command::Resume(Piece { bytes, continued });
                    if senders[worker].blocking_send(command).is_err() {
                        return Ok(());
                    }
                }
            }
        }
        Ok(())
    });
    (commands, feed)
}
