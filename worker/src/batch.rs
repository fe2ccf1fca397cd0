//! Turns a link's outbox into batches of bounded size, and batches back into whole frames.
//!
//! No frame is held back to fill a batch: a batch is whatever queued up while the last one was
//! sent.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use tokio::sync::mpsc::UnboundedReceiver;
use tokio_stream::Stream;
use warpwise_proto::transport::PIECE_BYTES;
use warpwise_proto::v1::{Batch, Frame};

/// An upper bound on what a frame takes on the wire beside its bytes.
const FRAME_OVERHEAD: usize = 32;
/// The most that one worker may send another at once.
const MOST_FRAME_BYTES: usize = 1 << 30;
/// A worker that no run has.
pub(crate) const NO_SENDER: u32 = u32::MAX;

/// What a link can be asked to send.
pub(crate) enum Outgoing {
    Frame(Frame),
    Ping,
    Pong,
    /// Ends the stream.
    Close,
}

/// The sending half of a link.
pub(crate) struct Batches {
    outbox: UnboundedReceiver<Outgoing>,
    /// A frame too large for one batch, and how many of its bytes have left.
    oversized: Option<(Frame, usize)>,
}

impl Batches {
    pub(crate) fn new(outbox: UnboundedReceiver<Outgoing>) -> Self {
        Self {
            outbox,
            oversized: None,
        }
    }

    fn next_piece(&mut self) -> Option<Frame> {
        let (frame, sent) = self.oversized.take()?;
        let end = frame.bytes.len().min(sent + PIECE_BYTES);
        let piece = Frame {
            run: frame.run,
            sender: frame.sender,
            bytes: frame.bytes[sent..end].to_vec(),
            continued: end < frame.bytes.len(),
        };
        if piece.continued {
            self.oversized = Some((frame, end));
        }
        Some(piece)
    }
}

impl Stream for Batches {
    type Item = Batch;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Batch>> {
        let mut batch = Batch::default();
        if let Some(piece) = self.next_piece() {
            batch.frames.push(piece);
            return Poll::Ready(Some(batch));
        }
        let mut next = ready!(self.outbox.poll_recv(cx));
        if next.is_none() {
            return Poll::Ready(None);
        }
        let mut size = 0;
        while let Some(outgoing) = next {
            match outgoing {
                Outgoing::Frame(frame) if frame.bytes.len() > PIECE_BYTES => {
                    self.oversized = Some((frame, 0));
                    batch.frames.extend(self.next_piece());
                    break;
                }
                Outgoing::Frame(frame) => {
                    size += frame.bytes.len() + FRAME_OVERHEAD;
                    batch.frames.push(frame);
                }
                Outgoing::Ping => batch.ping = true,
                Outgoing::Pong => batch.pong = true,
                Outgoing::Close => return Poll::Ready(None),
            }
            if size >= PIECE_BYTES {
                break;
            }
            next = self.outbox.try_recv().ok();
        }
        Poll::Ready(Some(batch))
    }
}

/// Joins the pieces of frames that [`Batches`] cut, and holds no more than one frame's limit.
pub(crate) struct Reassembly {
    limit: usize,
    partial: Option<Frame>,
    /// Whether the pieces to come are the rest of a refused frame.
    skipping: bool,
}

impl Default for Reassembly {
    fn default() -> Self {
        Self::with_limit(MOST_FRAME_BYTES)
    }
}

impl Reassembly {
    pub(crate) fn with_limit(limit: usize) -> Self {
        Self {
            limit,
            partial: None,
            skipping: false,
        }
    }

    /// Takes the link's next piece, and returns the frame that it completes.
    ///
    /// A frame that is too large, or whose pieces disagree, comes out empty and from [`NO_SENDER`].
    /// That fails its run, which would otherwise wait for it, and spares the link's other runs.
    pub(crate) fn push(&mut self, piece: Frame) -> Option<Frame> {
        if self.skipping {
            self.skipping = piece.continued;
            return None;
        }
        let frame = match self.partial.take() {
            None if piece.bytes.len() > self.limit => return self.refuse(piece.run, &piece),
            None => piece,
            Some(mut head) => {
                let size = head.bytes.len() + piece.bytes.len();
                if size > self.limit || (head.run, head.sender) != (piece.run, piece.sender) {
                    return self.refuse(head.run, &piece);
                }
                if size > head.bytes.capacity() {
                    let room = (2 * size).min(self.limit) - head.bytes.len();
                    head.bytes.reserve_exact(room);
                }
                head.bytes.extend_from_slice(&piece.bytes);
                head.continued = piece.continued;
                head
            }
        };
        if frame.continued {
            self.partial = Some(frame);
            return None;
        }
        Some(frame)
    }

    fn refuse(&mut self, run: u64, last: &Frame) -> Option<Frame> {
        let limit_bytes = self.limit;
        tracing::warn!(run, limit_bytes, "refused an oversized or mixed-up frame");
        self.skipping = last.continued;
        Some(Frame {
            run,
            sender: NO_SENDER,
            ..Frame::default()
        })
    }
}

#[cfg(test)]
mod tests {
    use prost::Message;
    use tokio::sync::mpsc;
    use tokio_stream::StreamExt;

    use super::*;

    fn frames(sizes: &[usize]) -> Vec<Frame> {
        let frame = |(sender, &size)| Frame {
            run: u64::MAX,
            sender,
            bytes: (0..size).map(|i| (i % 251) as u8).collect(),
            continued: false,
        };
        (0..).zip(sizes).map(frame).collect()
    }

    async fn batched(frames: &[Frame]) -> Vec<Batch> {
        let (outbox, queued) = mpsc::unbounded_channel();
        for frame in frames {
            assert!(outbox.send(Outgoing::Frame(frame.clone())).is_ok());
        }
        drop(outbox);
        Batches::new(queued).collect().await
    }

    #[tokio::test]
    async fn waiting_frames_leave_in_one_batch() {
        let sent = frames(&[100; 500]);
        let batches = batched(&sent).await;
        assert_eq!(batches.len(), 1);
        assert_eq!(batches[0].frames, sent);
    }

    #[tokio::test]
    async fn frames_of_any_size_arrive_whole_and_in_order_in_bounded_batches() {
        const MAX: usize = PIECE_BYTES;
        let sent = frames(&[0, 7, MAX - 100, 5 * MAX + 1, 3, MAX, MAX + 1, 2 * MAX, 1]);
        let batches = batched(&sent).await;
        let largest = batches.iter().map(Message::encoded_len).max().unwrap();
        assert!(largest <= 2 * MAX + FRAME_OVERHEAD, "{largest}");

        let mut reassembly = Reassembly::default();
        let pieces = batches.into_iter().flat_map(|batch| batch.frames);
        let received: Vec<_> = pieces.filter_map(|piece| reassembly.push(piece)).collect();
        assert!(received == sent);
    }

    fn piece(run: u64, size: usize, continued: bool) -> Frame {
        Frame {
            run,
            sender: 0,
            bytes: vec![7; size],
            continued,
        }
    }

    #[test]
    fn a_frame_without_end_fails_its_run_once_and_is_not_kept() {
        let mut reassembly = Reassembly::with_limit(1000);
        let mut out = Vec::new();
        for _ in 0..100 {
            out.extend(reassembly.push(piece(1, 300, true)));
            let held = reassembly.partial.as_ref();
            assert!(held.is_none_or(|frame| frame.bytes.capacity() <= 1000));
        }
        let rest = [(1, 1, false), (2, 999, true), (2, 1, false)];
        out.extend(
            rest.map(|(run, size, more)| reassembly.push(piece(run, size, more)))
                .into_iter()
                .flatten(),
        );
        assert_eq!((out[0].run, out[0].sender), (1, NO_SENDER));
        assert_eq!(out[1..], [piece(2, 1000, false)]);
    }

    #[test]
    fn the_bytes_of_one_run_never_reach_another() {
        let mut reassembly = Reassembly::default();
        assert_eq!(reassembly.push(piece(1, 5, true)), None);
        let out = reassembly.push(piece(2, 5, false)).unwrap();
        assert_eq!((out.run, out.sender, out.bytes.len()), (1, NO_SENDER, 0));
    }
}
