//! Ends a connection whose peer has gone silent, and no connection that is only busy.
//!
//! A ping waits behind all the data that was sent before it, so a late answer says nothing about the
//! peer. What counts here is any byte that arrives. A link that is full in one direction delivers the
//! data itself, and in the other it delivers the receiver's [heartbeats](crate::heartbeat).

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::time::{Instant, Interval, MissedTickBehavior, interval_at};
use tonic::transport::server::{Connected, TcpConnectInfo};

/// Silence is counted in ticks, so time for which this process itself was stopped does not count.
const TICK: Duration = Duration::from_millis(500);

/// How the error begins. HTTP/2 passes on only its text.
pub(crate) const SILENT: &str = "the connection went silent";

/// A socket that fails once its peer has shown no sign of life for a time.
pub(crate) struct Watched {
    socket: TcpStream,
    limit: Duration,
    ticks: Interval,
    silence: Duration,
    /// The bytes that have been read, and those that had arrived by the last tick.
    read: u64,
    arrived: u64,
    /// Whether the last write found the socket's buffer full.
    is_blocked: bool,
}

impl Watched {
    pub(crate) fn new(socket: TcpStream, limit: Duration) -> Self {
        let mut ticks = interval_at(Instant::now() + TICK, TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        Self {
            socket,
            limit,
            ticks,
            silence: Duration::ZERO,
            read: 0,
            arrived: 0,
            is_blocked: false,
        }
    }

    /// What a read or a write that has to wait returns.
    fn wait<T>(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<T>> {
        while self.silence < self.limit {
            std::task::ready!(self.ticks.poll_tick(cx));
            // HTTP/2 may read nothing while it waits to write, so unread bytes count too.
            let arrived = self.read + rustix::io::ioctl_fionread(&self.socket).unwrap_or(0);
            self.silence = match std::mem::replace(&mut self.arrived, arrived) == arrived {
                true => self.silence + TICK,
                false => Duration::ZERO,
            };
        }
        let cause = format!("{SILENT} for {:?}", self.limit);
        Poll::Ready(Err(io::Error::new(io::ErrorKind::TimedOut, cause)))
    }

    /// Only the peer makes room in a full buffer, which shows life in one that sends no heartbeats.
    fn wrote(
        &mut self,
        cx: &mut Context<'_>,
        poll: Poll<io::Result<usize>>,
    ) -> Poll<io::Result<usize>> {
        let was_blocked = std::mem::replace(&mut self.is_blocked, poll.is_pending());
        if poll.is_pending() {
            return self.wait(cx);
        }
        if was_blocked {
            self.silence = Duration::ZERO;
        }
        poll
    }
}

impl AsyncRead for Watched {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        let poll = Pin::new(&mut self.socket).poll_read(cx, buffer);
        self.read += (buffer.filled().len() - before) as u64;
        if poll.is_pending() {
            self.wait(cx)
        } else {
            poll
        }
    }
}

impl AsyncWrite for Watched {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let poll = Pin::new(&mut self.socket).poll_write(cx, bytes);
        self.wrote(cx, poll)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let poll = Pin::new(&mut self.socket).poll_write_vectored(cx, slices);
        self.wrote(cx, poll)
    }

    fn is_write_vectored(&self) -> bool {
        self.socket.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_shutdown(cx)
    }
}

impl Connected for Watched {
    type ConnectInfo = TcpConnectInfo;

    fn connect_info(&self) -> TcpConnectInfo {
        self.socket.connect_info()
    }
}
