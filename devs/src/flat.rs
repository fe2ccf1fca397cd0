//! The hierarchy, flattened into a list of atomic models and the routes between them.
//!
//! Atomic models are numbered depth first in select order, so that under classic DEVS the lowest
//! number among the imminent ones is the one that nested select functions would choose. Nothing
//! here recurses, so no depth overflows the stack.

use std::fmt;
use std::mem;
use std::sync::Arc;

use warpwise_kernel::InputError;

use crate::column::Behaviour;
use crate::coupled::{Body, End};
use crate::port::{Direction, PortKey};
use crate::{Coupled, Port};

/// Couplings that fork and join at every level make routes exponential in the depth.
const MOST_HOPS: usize = 1 << 28;

/// An atomic or coupled model in the hierarchy. The top one is part 0.
pub(crate) struct Part {
    pub name: String,
    pub parent: u32,
    pub ports: Arc<[Port]>,
    /// The number of its first port, among those of all the parts.
    pub first_port: u32,
    /// `None` for a coupled model.
    pub atomic: Option<u32>,
}

pub(crate) struct Leaf {
    pub behaviour: Box<dyn Behaviour>,
    pub part: u32,
}

/// Where a message ends up: a port of an atomic model, or one of the top model's.
#[derive(Clone, Copy)]
pub(crate) struct Route {
    pub atomic: u32,
    pub port: PortKey,
}

impl Route {
    /// As `atomic`, for a route that leaves the top model.
    pub const OUTSIDE: u32 = u32::MAX;
}

pub(crate) struct Flat {
    pub parts: Vec<Part>,
    pub leaves: Vec<Leaf>,
    /// The couplings as they were written, between port numbers, in order of their sources.
    pub couplings: Vec<(u32, u32)>,
    /// The part that has each port.
    pub owners: Vec<u32>,
    /// Where in `routes` those of each port begin.
    first_route: Vec<u32>,
    routes: Vec<Route>,
}

impl Flat {
    pub fn new(name: &str, top: Coupled) -> Result<Self, InputError> {
        let mut flat = Self {
            parts: Vec::new(),
            leaves: Vec::new(),
            couplings: Vec::new(),
            owners: Vec::new(),
            first_route: Vec::new(),
            routes: Vec::new(),
        };
        flat.add_part(name.to_owned(), 0, top.ports.as_slice().into());
        let mut pending = vec![(0, Body::Coupled(Box::new(top)))];
        while let Some((part, body)) = pending.pop() {
            match body {
                Body::Atomic(behaviour) => {
                    flat.parts[part as usize].atomic = Some(flat.leaves.len() as u32);
                    flat.leaves.push(Leaf { behaviour, part });
                }
                Body::Coupled(coupled) => pending.extend(flat.open(part, *coupled)?.rev()),
            }
        }
        if flat.leaves.is_empty() {
            return Err(InputError::new(format!(
                "`{name}` has no atomic model; add one"
            )));
        }
        flat.couplings.sort_by_key(|&(from, _)| from);
        flat.trace_routes()?;
        Ok(flat)
    }

    fn add_part(&mut self, name: String, parent: u32, ports: Arc<[Port]>) {
        let first_port = self.owners.len() as u32;
        self.owners
            .extend(ports.iter().map(|_| self.parts.len() as u32));
        self.parts.push(Part {
            name,
            parent,
            ports,
            first_port,
            atomic: None,
        });
    }

    /// Makes parts of a coupled model's children, and returns them in select order.
    fn open(
        &mut self,
        part: u32,
        mut coupled: Coupled,
    ) -> Result<impl DoubleEndedIterator<Item = (u32, Body)> + use<>, InputError> {
        let checked = coupled.check();
        checked.map_err(|error| error.at(format_args!("in `{}`", self.path(part))))?;
        let first = self.parts.len() as u32;
        let mut bodies = Vec::with_capacity(coupled.children.len());
        for (name, component) in mem::take(&mut coupled.children) {
            bodies.push(Some((self.parts.len() as u32, component.body)));
            self.add_part(name, part, component.ports);
        }
        let number = |end: End| {
            let part = end.child.map_or(part, |child| first + child.0);
            self.parts[part as usize].first_port + end.port
        };
        let couplings = coupled.couplings.iter();
        self.couplings
            .extend(couplings.map(|&(from, to)| (number(from), number(to))));
        let chosen = coupled
            .select
            .iter()
            .filter_map(|child| bodies[child.0 as usize].take());
        let chosen: Vec<_> = chosen.collect();
        Ok(chosen.into_iter().chain(bodies.into_iter().flatten()))
    }

    fn trace_routes(&mut self) -> Result<(), InputError> {
        let mut first_coupling = vec![0; self.owners.len() + 1];
        for &(from, _) in &self.couplings {
            first_coupling[from as usize + 1] += 1;
        }
        for port in 0..self.owners.len() {
            first_coupling[port + 1] += first_coupling[port];
        }
        let onward = |port: u32| {
            let range = first_coupling[port as usize]..first_coupling[port as usize + 1];
            self.couplings[range].iter().rev().map(|&(_, to)| to)
        };

        if let Some(port) = port_on_cycle(self.owners.len(), onward) {
            return Err(InputError::new(format!(
                "the couplings lead from `{}` back to it through no atomic model, so a message \
                 would go round for ever; put one between",
                self.port_path(port)
            )));
        }

        let mut top_ports = self.parts[0].ports.to_vec();
        let (mut routes, mut first_route) = (Vec::new(), vec![0]);
        let (mut pending, mut hops) = (Vec::new(), 0);
        for source in 0..self.owners.len() as u32 {
            let (sender, sent) = self.port(source);
            if sender.atomic.is_some() && sent.direction == Direction::Output {
                pending.extend(onward(source));
            }
            while let Some(reached) = pending.pop() {
                hops += 1;
                if hops > MOST_HOPS {
                    return Err(InputError::new(format!(
                        "the couplings make more than the limit of {MOST_HOPS} hops between atomic \
                         models; make the model smaller"
                    )));
                }
                let (part, mut port) = self.port(reached);
                // The top model's ports have the first numbers. Records need to know their types.
                if let Some(own) = top_ports.get_mut(reached as usize) {
                    if own.carries.is_unknown() {
                        own.carries = sent.carries;
                    }
                    port = own;
                }
                if !port.carries.fits(sent.carries) || part.atomic == sender.atomic {
                    return Err(self.bad_route(source, reached, port));
                }
                let outside = (self.owners[reached as usize] == 0).then_some(Route::OUTSIDE);
                match part.atomic.or(outside) {
                    Some(atomic) => routes.push(Route {
                        atomic,
                        port: port.key,
                    }),
                    None => pending.extend(onward(reached)),
                }
            }
            first_route.push(routes.len() as u32);
        }
        (self.routes, self.first_route) = (routes, first_route);
        self.parts[0].ports = top_ports.into();
        Ok(())
    }

    /// Each coupling is sound by itself, so only a route that passes through a coupled model can end
    /// at its own sender or at a port of another type. `port` is the one numbered `reached`.
    fn bad_route(&self, source: u32, reached: u32, port: &Port) -> InputError {
        let (from, to) = (self.port_path(source), self.port_path(reached));
        InputError::new(
            if self.owners[source as usize] == self.owners[reached as usize] {
                format!(
                    "the couplings from `{from}` lead to `{to}`, and so couple a component to \
                     itself, which DEVS forbids; put an atomic model between"
                )
            } else {
                format!(
                    "`{to}` carries {}, but the couplings lead to it from `{from}`, which carries {}",
                    port.carries.name,
                    self.port(source).1.carries.name
                )
            },
        )
    }

    fn port_path(&self, number: u32) -> String {
        let name = &self.port(number).1.name;
        match self.owners[number as usize] {
            0 => name.to_string(),
            owner => format!("{}.{name}", self.path(owner)),
        }
    }

    pub fn port(&self, number: u32) -> (&Part, &Port) {
        let part = &self.parts[self.owners[number as usize] as usize];
        (part, &part.ports[(number - part.first_port) as usize])
    }

    /// Where messages on an atomic model's port go. `None` if it has no such port.
    #[inline]
    pub fn routes(&self, leaf: &Leaf, key: PortKey) -> Option<&[Route]> {
        let part = &self.parts[leaf.part as usize];
        let port = part.first_port as usize + part.ports.iter().position(|port| port.key == key)?;
        Some(&self.routes[self.first_route[port] as usize..self.first_route[port + 1] as usize])
    }

    /// The names from below the top model down to `part`, with dots between.
    pub fn path(&self, part: u32) -> impl fmt::Display + '_ {
        fmt::from_fn(move |f| {
            let above =
                |&part: &u32| Some(self.parts[part as usize].parent).filter(|&parent| parent > 0);
            let chain = std::iter::successors(Some(part), above);
            let mut names: Vec<&str> = chain.map(|part| &*self.parts[part as usize].name).collect();
            names.reverse();
            f.write_str(&names.join("."))
        })
    }

    pub fn path_of(&self, atomic: u32) -> impl fmt::Display + '_ {
        self.path(self.leaves[atomic as usize].part)
    }
}

/// A port from which the couplings lead back to itself, found by a depth-first search.
fn port_on_cycle<I: Iterator<Item = u32>>(ports: usize, onward: impl Fn(u32) -> I) -> Option<u32> {
    #[derive(Clone, Copy, PartialEq)]
    enum Mark {
        Unseen,
        OnPath,
        Done,
    }
    let (mut marks, mut path) = (vec![Mark::Unseen; ports], Vec::new());
    for start in 0..ports as u32 {
        if marks[start as usize] == Mark::Unseen {
            marks[start as usize] = Mark::OnPath;
            path.push((start, onward(start)));
        }
        while let Some((port, rest)) = path.last_mut() {
            match rest.find(|&next| marks[next as usize] != Mark::Done) {
                Some(next) if marks[next as usize] == Mark::OnPath => return Some(next),
                Some(next) => {
                    marks[next as usize] = Mark::OnPath;
                    path.push((next, onward(next)));
                }
                None => {
                    marks[*port as usize] = Mark::Done;
                    path.pop();
                }
            }
        }
    }
    None
}
