//! A router and its host. No packet is sent without a credit, so none ever finds a buffer full.

use serde::{Deserialize, Serialize};
use warpwise_kernel::{Context, Kind, Summary, Tally, Ticks, TimeWeighted};

use super::{Event, NANOSECOND, Packet, Torus, shape::Channel};

/// The output to the host, numbered after all the links.
const HOST: u8 = (Channel::MAX / 2) as u8;

/// A packet in a buffer. No channel means the host.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Waiting {
    packet: Packet,
    from: Option<Channel>,
    to: Option<Channel>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Router {
    /// What all the buffers hold, oldest packet first.
    waiting: Vec<Waiting>,
    /// Free slots at the far end of each channel.
    credits: [u16; Channel::MAX],
    busy: [bool; HOST as usize + 1],
    /// 1 while the host is paused because its buffer is full.
    stalled: TimeWeighted,
    created: u64,
    /// Packets sent over links, less those received.
    exported: i64,
    fullest: usize,
    /// Of the packets whose tails reach the host within the run.
    latency_ns: Tally,
    hops: u64,
}

impl Router {
    fn await_offer(&self, torus: &Torus, cx: &mut Context<Torus>) {
        if torus.packets == 0 || self.created < torus.packets {
            let gap_ns = cx.rng().exponential(torus.mean_gap_ns());
            cx.schedule(gap_ns * NANOSECOND, Event::Offer);
        }
    }

    fn offer(&mut self, torus: &Torus, cx: &mut Context<Torus>) {
        let packet = Packet {
            destination: torus.destination(cx.id().0, cx.rng()),
            created_ns: cx.now_ticks().0,
            hops: 0,
        };
        self.created += 1;
        if self.store(torus, packet, None, cx) < torus.buffer.into() {
            self.await_offer(torus, cx);
        } else {
            self.stalled.set(cx.now(), 1.0);
        }
    }

    /// Returns how many packets that buffer now holds.
    fn store(
        &mut self,
        torus: &Torus,
        packet: Packet,
        from: Option<Channel>,
        cx: &Context<Torus>,
    ) -> usize {
        let to = torus.shape.route(cx.id().0, packet.destination);
        let place = self
            .waiting
            .partition_point(|w| w.packet.created_ns <= packet.created_ns);
        self.waiting.insert(place, Waiting { packet, from, to });
        let held = self.waiting.iter().filter(|w| w.from == from).count();
        self.fullest = self.fullest.max(held);
        held
    }

    /// Gives each idle output to the oldest packet that has a credit. Serving by arrival instead
    /// would starve distant hosts, and throughput would collapse past saturation.
    fn arbitrate(&mut self, torus: &Torus, cx: &mut Context<Torus>) {
        let mut at = 0;
        while let Some(&Waiting { packet, from, to }) = self.waiting.get(at) {
            let output = to.map_or(HOST, Channel::link);
            if self.busy[usize::from(output)] || to.is_some_and(|to| self.credits[to.index()] == 0)
            {
                at += 1;
                continue;
            }
            self.waiting.remove(at);
            self.busy[usize::from(output)] = true;
            cx.schedule(Ticks(torus.packet_ns), Event::Idle(output));
            match to {
                Some(channel) => self.forward(torus, packet, channel, cx),
                None => self.deliver(torus, packet, cx),
            }
            self.free_slot(torus, from, cx);
        }
    }

    fn forward(
        &mut self,
        torus: &Torus,
        mut packet: Packet,
        channel: Channel,
        cx: &mut Context<Torus>,
    ) {
        self.credits[channel.index()] -= 1;
        self.exported += 1;
        packet.hops += 1;
        let next = torus.shape.neighbor(cx.id().0, channel.link());
        cx.send(next, Ticks(torus.hop_ns), Event::Packet(channel, packet));
    }

    fn deliver(&mut self, torus: &Torus, packet: Packet, cx: &Context<Torus>) {
        if !cx.is_before_end(Ticks(torus.packet_ns)) {
            return;
        }
        let tail_out_ns = cx.now_ticks().0 + torus.packet_ns;
        self.latency_ns
            .add((tail_out_ns - packet.created_ns) as f64);
        self.hops += u64::from(packet.hops);
    }

    fn free_slot(&mut self, torus: &Torus, from: Option<Channel>, cx: &mut Context<Torus>) {
        if let Some(channel) = from {
            // The credit starts back once the packet's tail is out.
            let previous = torus.shape.neighbor(cx.id().0, channel.link_back());
            let delay = Ticks(torus.packet_ns + torus.hop_ns);
            cx.send(previous, delay, Event::Credit(channel));
        } else if self.stalled.level() > 0.0 {
            self.stalled.set(cx.now(), 0.0);
            self.await_offer(torus, cx);
        }
    }
}

impl Kind<Torus> for Router {
    fn count(torus: &Torus) -> u32 {
        torus.shape.routers()
    }

    fn init(torus: &Torus, _: u32, cx: &mut Context<Torus>) -> Self {
        let router = Self {
            credits: [torus.buffer; Channel::MAX],
            ..Self::default()
        };
        router.await_offer(torus, cx);
        router
    }

    fn handle(&mut self, torus: &Torus, event: &Event, cx: &mut Context<Torus>) {
        match *event {
            Event::Offer => self.offer(torus, cx),
            Event::Packet(channel, packet) => {
                self.exported -= 1;
                self.store(torus, packet, Some(channel), cx);
            }
            Event::Credit(channel) => self.credits[channel.index()] += 1,
            Event::Idle(output) => self.busy[usize::from(output)] = false,
        }
        self.arbitrate(torus, cx);
    }

    fn report(&self, torus: &Torus, summary: &mut Summary) {
        let delivered = self.latency_ns.count();
        summary.count("created", self.created);
        summary.count("delivered", delivered);
        summary.count("in_buffers", self.waiting.len() as u64);
        let to_host = i64::from(self.busy[usize::from(HOST)]);
        summary.sum("on_links", (self.exported + to_host) as f64);
        summary.max("fullest_buffer", self.fullest as f64);
        summary.tally("latency_ns", &self.latency_ns);
        summary.mean("mean_hops", self.hops as f64, delivered as f64);
        summary.time_weighted("stalled", &self.stalled);
        let busy_s = delivered as f64 * torus.packet_ns as f64 * NANOSECOND;
        summary.mean("throughput", busy_s, summary.end());
    }
}
