//! What the coordinator's actors have in common: a bounded mailbox, and answers by return mail.

use tokio::{
    sync::{mpsc, oneshot},
    task,
};
use tonic::Status;

/// How many messages may wait for an actor before their senders have to.
pub(crate) const MAILBOX: usize = 64;

/// Sends the message that `mail` builds around a return address, and waits for the answer.
pub(crate) async fn ask<M, T>(
    mailbox: &mpsc::Sender<M>,
    mail: impl FnOnce(oneshot::Sender<T>) -> M,
) -> Result<T, Status> {
    let (reply, answer) = oneshot::channel();
    mailbox.send(mail(reply)).await.map_err(|_| stopping())?;
    answer.await.map_err(|_| stopping())
}

/// Does long work, which may be a model's own code, where it holds up no actor.
pub(crate) async fn compute<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Status> + Send + 'static,
) -> Result<T, Status> {
    let done = task::spawn_blocking(work).await;
    done.map_err(|error| Status::internal(error.to_string()))?
}

/// The answer to everything once the actors have ended.
pub(crate) fn stopping() -> Status {
    Status::unavailable("the coordinator is stopping")
}

/// The sending end of a stream to a client.
pub(crate) struct Outlet<T>(pub(crate) mpsc::Sender<Result<T, Status>>);

impl<T> Outlet<T> {
    /// Waits for room, which is how a slow client slows whoever produces for it.
    pub(crate) async fn send(&self, message: T) -> Result<(), Status> {
        let sent = self.0.send(Ok(message)).await;
        sent.map_err(|_| Status::cancelled("the client went away"))
    }
}
