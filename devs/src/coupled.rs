//! Coupled models, as their authors put them together.
//!
//! Each coupling is checked as it is made. The first mistake is kept, and reported with its place
//! in the hierarchy when the whole is flattened, so building reads without a `?` on every line.

use std::sync::Arc;

use warpwise_kernel::{Data, InputError};

use crate::column::Behaviour;
use crate::port::Direction;
use crate::{Atomic, In, Out, Port};

/// An atomic or a coupled model. Either converts into one.
pub struct Component {
    pub(crate) ports: Arc<[Port]>,
    pub(crate) body: Body,
}

pub(crate) enum Body {
    Atomic(Box<dyn Behaviour>),
    Coupled(Box<Coupled>),
}

impl<A: Atomic> From<A> for Component {
    fn from(atomic: A) -> Self {
        Self {
            ports: atomic.ports().into(),
            body: Body::Atomic(Box::new(atomic)),
        }
    }
}

impl From<Coupled> for Component {
    fn from(coupled: Coupled) -> Self {
        Self {
            ports: coupled.ports.as_slice().into(),
            body: Body::Coupled(Box::new(coupled)),
        }
    }
}

/// A component of the [`Coupled`] model that [added](Coupled::add) it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Child(pub(crate) u32);

/// One end of a coupling: a port of a child, or else of the coupled model itself.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct End {
    pub child: Option<Child>,
    pub port: u32,
}

/// Components and the couplings between them. A coupled model gets its own ports from the
/// couplings that name them.
#[derive(Default)]
pub struct Coupled {
    pub(crate) ports: Vec<Port>,
    pub(crate) children: Vec<(String, Component)>,
    pub(crate) couplings: Vec<(End, End)>,
    pub(crate) select: Vec<Child>,
    pub(crate) mistake: Option<InputError>,
}

impl Coupled {
    /// A coupled model with nothing in it.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a component. Its name has no dot, and differs from the others' here.
    pub fn add(&mut self, name: impl Into<String>, component: impl Into<Component>) -> Child {
        let (name, mut component) = (name.into(), component.into());
        match self.children.last() {
            Some((_, last)) if last.ports == component.ports => {
                component.ports = Arc::clone(&last.ports)
            }
            _ => {
                self.note(distinct(&component.ports).map_err(|error| error.at(format!("`{name}`"))))
            }
        }
        if name.is_empty() || name.contains('.') {
            self.note(Err(InputError::new(format!(
                "`{name}` cannot name a component; give a name without a dot"
            ))));
        }
        self.children.push((name, component));
        Child(self.children.len() as u32 - 1)
    }

    /// Gives this model a port that no coupling need use.
    pub fn declare(&mut self, port: Port) {
        let declared = self.own(port);
        self.note(declared.map(drop));
    }

    /// An internal coupling, from the output of one component to the input of another.
    pub fn couple<T: Data>(&mut self, from: Child, output: &Out<T>, to: Child, input: &In<T>) {
        let ends = (self.end(from, &output.port()), self.end(to, &input.port()));
        self.link_or_note(ends);
    }

    /// An external input coupling, from this model's port `own` to the input of a component.
    pub fn couple_input<T: Data>(&mut self, own: &In<T>, to: Child, input: &In<T>) {
        let ends = (self.own(own.port()), self.end(to, &input.port()));
        self.link_or_note(ends);
    }

    /// An external output coupling, from the output of a component to this model's port `own`.
    /// What leaves the top model goes to the run's records.
    pub fn couple_output<T: Data>(&mut self, from: Child, output: &Out<T>, own: &Out<T>) {
        let ends = (self.end(from, &output.port()), self.own(own.port()));
        self.link_or_note(ends);
    }

    /// A coupling from this model's port `input` straight to its port `output`. Messages pass
    /// through in no time, as if their sender were coupled to whatever `output` is.
    pub fn couple_through<T: Data>(&mut self, input: &In<T>, output: &Out<T>) {
        let ends = (self.own(input.port()), self.own(output.port()));
        self.link_or_note(ends);
    }

    /// Under classic DEVS, which of several imminent components goes first: those in `order`, then
    /// the rest as they were added. A bag of inputs is in this order of senders too.
    pub fn select(&mut self, order: impl IntoIterator<Item = Child>) {
        self.select = order.into_iter().collect();
        if self
            .select
            .iter()
            .any(|child| child.0 as usize >= self.children.len())
        {
            self.note(Err(foreign()));
        }
    }

    fn link_or_note(&mut self, (from, to): (Result<End, InputError>, Result<End, InputError>)) {
        let linked = from.and_then(|from| self.link(from, to?));
        self.note(linked);
    }

    fn note(&mut self, result: Result<(), InputError>) {
        if let Err(mistake) = result {
            self.mistake.get_or_insert(mistake);
        }
    }

    /// The child's port that is `wanted` in name, direction and type.
    fn end(&self, child: Child, wanted: &Port) -> Result<End, InputError> {
        let end = self.find(child, wanted.direction, &wanted.name)?;
        self.carries(end, wanted).map(|()| end)
    }

    fn carries(&self, end: End, wanted: &Port) -> Result<(), InputError> {
        let found = self.port(end).carries;
        if found.fits(wanted.carries) {
            return Ok(());
        }
        Err(InputError::new(format!(
            "`{}` carries {}, but is coupled to a port that carries {}",
            self.end_name(end),
            found.name,
            wanted.carries.name
        )))
    }

    pub(crate) fn find(
        &self,
        child: Child,
        direction: Direction,
        name: &str,
    ) -> Result<End, InputError> {
        let (owner, component) = self.children.get(child.0 as usize).ok_or_else(foreign)?;
        let ports = (0..)
            .zip(&*component.ports)
            .filter(|(_, port)| port.direction == direction);
        match ports.clone().find(|(_, port)| port.name == name) {
            Some((port, _)) => Ok(End {
                child: Some(child),
                port,
            }),
            None => Err(InputError::unknown(
                &format!("{} port of `{owner}`,", direction.word()),
                name,
                ports.map(|(_, port)| &*port.name),
            )),
        }
    }

    /// This model's own port, which is added if it is new, and gets its type if it had none.
    pub(crate) fn own(&mut self, port: Port) -> Result<End, InputError> {
        let known = self
            .ports
            .iter()
            .position(|own| own.key == port.key && own.name == port.name);
        let end = End {
            child: None,
            port: known.unwrap_or(self.ports.len()) as u32,
        };
        match known {
            Some(index) if self.ports[index].carries.is_unknown() => self.ports[index] = port,
            Some(_) => self.carries(end, &port)?,
            None => self.ports.push(port),
        }
        Ok(end)
    }

    pub(crate) fn link(&mut self, from: End, to: End) -> Result<(), InputError> {
        if from.child.is_some() && from.child == to.child {
            return Err(InputError::new(format!(
                "`{} -> {}` couples a component to itself, which DEVS forbids; put another between",
                self.end_name(from),
                self.end_name(to)
            )));
        }
        self.carries(to, self.port(from))?;
        self.couplings.push((from, to));
        Ok(())
    }

    pub(crate) fn port(&self, end: End) -> &Port {
        match end.child {
            Some(child) => &self.children[child.0 as usize].1.ports[end.port as usize],
            None => &self.ports[end.port as usize],
        }
    }

    fn end_name(&self, end: End) -> String {
        match end.child {
            Some(child) => format!(
                "{}.{}",
                self.children[child.0 as usize].0,
                self.port(end).name
            ),
            None => self.port(end).name.to_string(),
        }
    }

    /// The first mistake, or one that shows only in the whole: a name or a coupling given twice.
    pub(crate) fn check(&mut self) -> Result<(), InputError> {
        self.mistake.take().map_or(Ok(()), Err)?;
        if let Some(name) = twice(self.children.iter().map(|(name, _)| name)) {
            return Err(InputError::new(format!(
                "two components are named `{name}`; rename one"
            )));
        }
        match twice(self.couplings.iter()) {
            Some(&(from, to)) => Err(InputError::new(format!(
                "`{} -> {}` is coupled twice; remove one",
                self.end_name(from),
                self.end_name(to)
            ))),
            None => Ok(()),
        }
    }
}

/// Takes the hierarchy apart level by level, which no depth can overflow.
impl Drop for Coupled {
    fn drop(&mut self) {
        while let Some((_, component)) = self.children.pop() {
            if let Body::Coupled(mut inner) = component.body {
                self.children.append(&mut inner.children);
            }
        }
    }
}

fn twice<T: Ord + Copy>(items: impl Iterator<Item = T>) -> Option<T> {
    let mut items: Vec<T> = items.collect();
    items.sort_unstable();
    items
        .windows(2)
        .find(|pair| pair[0] == pair[1])
        .map(|pair| pair[0])
}

fn distinct(ports: &[Port]) -> Result<(), InputError> {
    let Some(key) = twice(ports.iter().map(|port| port.key)) else {
        return Ok(());
    };
    let clashing: Vec<&str> = ports
        .iter()
        .filter(|port| port.key == key)
        .map(|port| &*port.name)
        .collect();
    Err(InputError::new(format!(
        "the ports `{}` cannot be told apart; rename one",
        clashing.join("` and `")
    )))
}

fn foreign() -> InputError {
    InputError::new("a `Child` of another coupled model was used")
}
