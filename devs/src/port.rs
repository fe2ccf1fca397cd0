//! Ports: a name, a direction and the type of the messages that pass.

use std::any::{TypeId, type_name};
use std::borrow::Cow;
use std::marker::PhantomData;

use warpwise_kernel::Data;

use crate::engine::Json;
use crate::message::Content;

/// Stands for a port's name and direction wherever speed matters. A component's must all differ.
pub(crate) type PortKey = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Input,
    Output,
}

impl Direction {
    pub fn word(self) -> &'static str {
        match self {
            Self::Input => "input",
            Self::Output => "output",
        }
    }

    /// FNV-1a, with the direction in the lowest bit.
    pub const fn key(self, name: &str) -> PortKey {
        let (bytes, mut at, mut hash) = (name.as_bytes(), 0, 0x811c_9dc5_u32);
        while at < bytes.len() {
            hash = (hash ^ bytes[at] as u32).wrapping_mul(0x0100_0193);
            at += 1;
        }
        hash << 1 | self as u32
    }
}

/// What is known of a message's type once it is erased.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MessageType {
    pub id: TypeId,
    pub name: &'static str,
    pub to_json: fn(Content) -> Option<Json>,
}

impl MessageType {
    /// Whether a coupling may join ports of these two types.
    pub fn fits(self, other: Self) -> bool {
        self.id == other.id || self.is_unknown() || other.is_unknown()
    }

    pub fn is_unknown(self) -> bool {
        self.id == TypeId::of::<Unknown>()
    }
}

/// The type of a port that a structure file couples to no typed port, as when a coupled model only
/// passes messages through. Flattening checks what reaches it.
struct Unknown;

/// A port with its type erased, as [`Atomic::ports`](crate::Atomic::ports) lists it.
#[derive(Clone, Debug)]
pub struct Port {
    pub(crate) name: Cow<'static, str>,
    pub(crate) key: PortKey,
    pub(crate) direction: Direction,
    pub(crate) carries: MessageType,
}

impl Port {
    fn of<T: Data>(name: Cow<'static, str>, key: PortKey, direction: Direction) -> Self {
        let carries = MessageType {
            id: TypeId::of::<T>(),
            name: type_name::<T>(),
            to_json: |content| Json::of(&content.read::<T>().ok()?),
        };
        Self {
            name,
            key,
            direction,
            carries,
        }
    }

    /// A port that may carry any type.
    pub(crate) fn untyped(name: &str, direction: Direction) -> Self {
        Self {
            name: name.to_owned().into(),
            key: direction.key(name),
            direction,
            carries: MessageType {
                id: TypeId::of::<Unknown>(),
                name: "any type",
                to_json: |_| None,
            },
        }
    }

    /// A port of the same direction and type.
    pub(crate) fn renamed(&self, name: &str) -> Self {
        Self {
            name: name.to_owned().into(),
            key: self.direction.key(name),
            ..*self
        }
    }
}

impl PartialEq for Port {
    fn eq(&self, other: &Self) -> bool {
        self.key == other.key && self.carries.id == other.carries.id && self.name == other.name
    }
}

macro_rules! typed_port {
    ($(#[$doc:meta])* $type:ident, $direction:expr) => {
        $(#[$doc])*
        #[derive(Clone, Debug)]
        pub struct $type<T> {
            pub(crate) name: Cow<'static, str>,
            pub(crate) key: PortKey,
            carries: PhantomData<fn(T) -> T>,
        }

        impl<T: Data> $type<T> {
            /// A port whose name is fixed, to be kept in a `const`.
            pub const fn new(name: &'static str) -> Self {
                Self {
                    name: Cow::Borrowed(name),
                    key: $direction.key(name),
                    carries: PhantomData,
                }
            }

            /// A port whose name is known only when the model is built.
            pub fn named(name: impl Into<String>) -> Self {
                let name = name.into();
                Self {
                    key: $direction.key(&name),
                    name: name.into(),
                    carries: PhantomData,
                }
            }

            /// The port's name.
            pub fn name(&self) -> &str {
                &self.name
            }

            /// This port as an item of a component's list.
            pub fn port(&self) -> Port {
                Port::of::<T>(self.name.clone(), self.key, $direction)
            }
        }
    };
}

typed_port!(
    /// An input port that takes messages of type `T`.
    In,
    Direction::Input
);
typed_port!(
    /// An output port that gives messages of type `T`.
    Out,
    Direction::Output
);
