//! Messages between atomic models.
//!
//! A message is serialized once, where it is sent. Its deliveries all point at those bytes, so the
//! engine moves messages of any type without knowing it, and fan-out copies nothing.

use serde::{Deserialize, Serialize};
use warpwise_kernel::Data;
use warpwise_kernel::host::{CodecError, Form, canonical, pack, unpack};

use crate::port::PortKey;
use crate::{In, Out};

/// A message on a port of one atomic model.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Delivery {
    pub atomic: u32,
    pub port: PortKey,
    pub start: u32,
    /// As [`Content::length`] gives it.
    pub length: u32,
}

/// A serialized message.
#[derive(Clone, Copy)]
pub(crate) struct Content<'a> {
    pub bytes: &'a [u8],
    form: Form,
}

impl Content<'_> {
    /// No message is so long as to need this bit.
    const DESCRIBED: u32 = 1 << 31;

    /// Its length in bytes, with its form in the highest bit.
    #[inline]
    pub fn length(self) -> u32 {
        match self.form {
            Form::Compact => self.bytes.len() as u32,
            Form::Described => self.bytes.len() as u32 | Self::DESCRIBED,
        }
    }

    #[inline]
    pub fn read<T: Data>(mut self) -> Result<T, CodecError> {
        unpack(self.form, &mut self.bytes)
    }
}

/// Deliveries, and the bytes that they point into.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Bag {
    pub deliveries: Vec<Delivery>,
    pub bytes: Vec<u8>,
}

impl Bag {
    const MOST_DELIVERIES: usize = 1 << 24;
    const MOST_BYTES: usize = 1 << 30;

    #[inline]
    pub fn content(&self, delivery: &Delivery) -> Content<'_> {
        let length = delivery.length & !Content::DESCRIBED;
        Content {
            bytes: &self.bytes[delivery.start as usize..][..length as usize],
            form: match length == delivery.length {
                true => Form::Compact,
                false => Form::Described,
            },
        }
    }

    pub fn append(&mut self, other: &Self) {
        let offset = self.bytes.len() as u32;
        self.bytes.extend_from_slice(&other.bytes);
        self.deliveries
            .extend(other.deliveries.iter().map(|delivery| Delivery {
                start: delivery.start + offset,
                ..*delivery
            }));
    }

    /// Groups the deliveries to `count` atomic models, numbered from `first`, by their receivers.
    /// Each receiver's stay in their order.
    pub fn sort(&mut self, first: u32, count: usize) {
        let receiver = |delivery: &Delivery| (delivery.atomic - first) as usize;
        if self.deliveries.len() < count / 4 || self.deliveries.is_sorted_by_key(receiver) {
            return self.deliveries.sort_by_key(receiver);
        }
        let mut places = vec![0; count + 1];
        self.deliveries
            .iter()
            .for_each(|delivery| places[receiver(delivery) + 1] += 1);
        (0..count).for_each(|index| places[index + 1] += places[index]);
        for delivery in self.deliveries.clone() {
            let place = &mut places[receiver(&delivery)];
            self.deliveries[*place] = delivery;
            *place += 1;
        }
    }

    pub fn clear(&mut self) {
        self.deliveries.clear();
        self.bytes.clear();
    }

    pub fn is_overfull(&self) -> bool {
        self.deliveries.len() > Self::MOST_DELIVERIES || self.bytes.len() > Self::MOST_BYTES
    }
}

/// The bag of messages that an atomic model gets in one step.
///
/// They come in the order of their senders in the model, and then in the order sent.
pub struct Inputs<'a> {
    pub(crate) deliveries: &'a [Delivery],
    pub(crate) bag: &'a Bag,
}

impl Inputs<'_> {
    /// The messages on `port`.
    #[inline]
    pub fn on<'s, T: Data>(
        &'s self,
        port: &In<T>,
    ) -> impl DoubleEndedIterator<Item = T> + use<'s, T> {
        let key = port.key;
        let here = self
            .deliveries
            .iter()
            .filter(move |delivery| delivery.port == key);
        here.map(|delivery| {
            (self.bag.content(delivery).read())
                .expect("a message must deserialize as the type of its port")
        })
    }

    /// The last message on `port`, for a port that carries a level.
    #[inline]
    pub fn last<T: Data>(&self, port: &In<T>) -> Option<T> {
        self.on(port).next_back()
    }

    /// How many messages are on `port`.
    #[inline]
    pub fn count<T>(&self, port: &In<T>) -> usize {
        self.deliveries
            .iter()
            .filter(|delivery| delivery.port == port.key)
            .count()
    }
}

/// Where an atomic model's output function sends its messages.
pub struct Outputs<'a> {
    /// Its deliveries name the output ports.
    pub(crate) sent: &'a mut Bag,
}

impl Outputs<'_> {
    /// Sends `message` to whatever is coupled to `port`.
    #[inline]
    pub fn send<T: Data>(&mut self, port: &Out<T>, message: &T) {
        let (start, bytes) = (self.sent.bytes.len(), &mut self.sent.bytes);
        // A message that does not read back fails the run only if it is read.
        let form =
            pack(bytes, message).or_else(|_| canonical(bytes, message).map(|()| Form::Compact));
        let content = Content {
            form: form.expect("a message must serialize"),
            bytes: &bytes[start..],
        };
        self.sent.deliveries.push(Delivery {
            atomic: 0,
            port: port.key,
            start: start as u32,
            length: content.length(),
        });
        assert!(
            !self.sent.is_overfull(),
            "one output is over the limit on messages in a step"
        );
    }
}
