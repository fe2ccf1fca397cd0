//! Reads a coupled model from TOML.
//!
//! The top of the file and each `[coupled.NAME]` have the same three keys: `components`,
//! `couplings` and `select`. A component's `type` is one of the library's or one of those names.

use std::cell::Cell;
use std::collections::BTreeMap;

use warpwise_input::document::{Document, Entry, Section, seconds};
use warpwise_kernel::{InputError, InputFile, Params};

use super::Library;
use crate::port::Direction;
use crate::{Child, Component, Coupled, Formalism, Port, System};

/// Types that hold each other many times over can describe more than any machine holds.
const MOST_COMPONENTS: usize = 1_000_000;
const MOST_PORTS: usize = 10_000_000;

/// A coupled model as it is written, which may be built many times.
struct Design<'d> {
    section: Section<'d>,
    components: Vec<(String, Section<'d>)>,
    /// Whether what is being built lies within one of these.
    is_open: Cell<bool>,
}

impl<'d> Design<'d> {
    /// A type that only passes messages through has couplings and no components.
    fn of_type(section: Section<'d>) -> Result<Self, InputError> {
        if section.get("components").is_some() || section.get("couplings").is_none() {
            return Self::new(section);
        }
        Ok(Self {
            components: Vec::new(),
            section,
            is_open: Cell::new(false),
        })
    }

    fn new(section: Section<'d>) -> Result<Self, InputError> {
        let example = "a table such as `[components.source]` with a `type`";
        let listed = section.require("components", example)?.section()?;
        let component = |entry: Entry<'_, 'd>| match entry.key {
            name if name.is_empty()
                || name.contains('.')
                || name.contains("->")
                || name != name.trim() =>
            {
                Err(entry.error("give a name with no dot, no arrow and no space at its ends"))
            }
            "couplings" | "select" if entry.section().is_err() => {
                Err(entry.error("TOML takes this for a component; move it above `[components]`"))
            }
            name => Ok((name.to_owned(), entry.section()?)),
        };
        Ok(Self {
            components: listed.entries().map(component).collect::<Result<_, _>>()?,
            section,
            is_open: Cell::new(false),
        })
    }

    /// Adds the couplings and the select order to a model that has all its components.
    fn wire(&self, coupled: &mut Coupled) -> Result<(), InputError> {
        let names = self.components.iter().map(|(name, _)| name.as_str());
        let children: BTreeMap<&str, Child> = names.clone().zip((0..).map(Child)).collect();
        let child = |name: &str| {
            let found = children.get(name.trim()).copied();
            found.ok_or_else(|| InputError::unknown("component", name.trim(), names.clone()))
        };
        let items = |key| self.section.get(key).map_or(Ok(Vec::new()), Entry::list);
        for entry in items("couplings")? {
            couple(coupled, &entry.text()?, child).map_err(|error| error.at(entry.place()))?;
        }
        let chosen = |entry: Entry| child(&entry.text()?).map_err(|error| error.at(entry.place()));
        coupled.select(
            items("select")?
                .into_iter()
                .map(chosen)
                .collect::<Result<Vec<_>, _>>()?,
        );
        coupled.check().map_err(|error| self.section.error(error))
    }
}

/// Makes the coupling `a.out -> b.in`. An end with no dot is a port of the model itself.
fn couple(
    coupled: &mut Coupled,
    text: &str,
    child: impl Fn(&str) -> Result<Child, InputError>,
) -> Result<(), InputError> {
    let malformed = || InputError::new("write a coupling as \"source.port -> target.port\"");
    let (from, to) = text.split_once("->").ok_or_else(malformed)?;
    let (from, to) = (from.trim(), to.trim());
    if from.is_empty() || to.is_empty() || to.contains("->") {
        return Err(malformed());
    }
    let end = |spelled: &str, direction| {
        let find = |(name, port): (&str, &str)| coupled.find(child(name)?, direction, port.trim());
        spelled.split_once('.').map(find).transpose()
    };
    let (from, to) = match (end(from, Direction::Output)?, end(to, Direction::Input)?) {
        (Some(from), Some(to)) => (from, to),
        (None, Some(to)) => (coupled.own(coupled.port(to).renamed(from))?, to),
        (Some(from), None) => (from, coupled.own(coupled.port(from).renamed(to))?),
        // These are two components whose ports were forgotten.
        (None, None) if child(from).is_ok() && child(to).is_ok() => return Err(malformed()),
        (None, None) => (
            coupled.own(Port::untyped(from, Direction::Input))?,
            coupled.own(Port::untyped(to, Direction::Output))?,
        ),
    };
    coupled.link(from, to)
}

pub(super) fn read(
    library: &Library,
    file: &InputFile,
    params: &mut Params<'_>,
) -> Result<System, InputError> {
    let document = Document::read(file)?;
    let top = document.top()?.allow(Library::KEYS)?;
    if let Some(set) = top.get("set").map(Entry::section).transpose()?
        && let Some(unused) = set.entries().find(|entry| !params.is_set(entry.key))
    {
        return Err(unused.error("`set` counts only when this file is run as the scenario; give the value in its component"));
    }
    let mut designs = BTreeMap::new();
    if let Some(named) = top.get("coupled") {
        for entry in named.section()?.entries() {
            if library.types.iter().any(|(name, _)| *name == entry.key) {
                return Err(entry.error("the library has a type of this name; choose another"));
            }
            let section = entry
                .section()?
                .allow(&["components", "couplings", "select"])?;
            designs.insert(entry.key.to_owned(), Design::of_type(section)?);
        }
    }
    let top = Design::new(top)?;
    let mut builder = Builder {
        library,
        file,
        params,
        designs: &designs,
    };
    let mut system = System::new(builder.build(&top)?);

    let top = &top.section;
    system.formalism = top.optional("formalism", formalism)?.unwrap_or_default();
    system.end = top.optional("end", seconds)?.unwrap_or(system.end);
    system.tick = top.optional("tick", seconds)?.unwrap_or(system.tick);
    system.patience = top.optional("patience", count)?.unwrap_or(system.patience);
    if let Some(port) = system
        .top
        .ports
        .iter()
        .find(|port| port.direction == Direction::Input)
    {
        return Err(top.error(format!(
            "nothing can send to `{}`, an input of the top model; write its source as `component.port`",
            port.name
        )));
    }
    Ok(system)
}

struct Builder<'a, 'p, 'd> {
    library: &'a Library,
    file: &'a InputFile,
    params: &'a mut Params<'p>,
    designs: &'a BTreeMap<String, Design<'d>>,
}

impl<'a, 'd> Builder<'a, '_, 'd> {
    fn build(&mut self, top: &'a Design<'d>) -> Result<Coupled, InputError> {
        let mut above: Vec<(&Design, Coupled)> = Vec::new();
        let (mut design, mut coupled, mut path) = (top, Coupled::new(), String::new());
        let (mut components, mut ports) = (0, 0);
        while components <= MOST_COMPONENTS && ports <= MOST_PORTS {
            let Some((name, section)) = design.components.get(coupled.children.len()) else {
                design.wire(&mut coupled)?;
                design.is_open.set(false);
                ports += coupled.ports.len() + coupled.couplings.len();
                let Some((outer, mut around)) = above.pop() else {
                    return Ok(coupled);
                };
                let name = &outer.components[around.children.len()].0;
                path.truncate(path.len() - name.len() - 1);
                around.add(name, coupled);
                (design, coupled) = (outer, around);
                continue;
            };
            components += 1;
            let entry = section.require("type", "a line such as `type = \"generator\"`")?;
            let Some(inner) = self.designs.get(&entry.text()?) else {
                let component = self.registered(&format!("{path}{name}"), section, entry)?;
                ports += component.ports.len();
                coupled.add(name, component);
                continue;
            };
            if let Some(extra) = section.entries().find(|entry| entry.key != "type") {
                return Err(
                    extra.error("a coupled type has no parameters; set those of its components")
                );
            }
            if inner.is_open.replace(true) {
                return Err(entry.error("this type holds itself, so it would never end"));
            }
            above.push((design, std::mem::take(&mut coupled)));
            design = inner;
            path += name;
            path.push('.');
        }
        Err(top.section.error(format!(
            "it has more than the limit of {MOST_COMPONENTS} components, or {MOST_PORTS} ports and couplings"
        )))
    }

    fn registered(
        &mut self,
        path: &str,
        section: &Section<'_>,
        kind: Entry<'_, '_>,
    ) -> Result<Component, InputError> {
        let (name, types) = (kind.text()?, &self.library.types);
        let Some((_, build)) = types.iter().find(|(known, _)| *known == name) else {
            let known = types
                .iter()
                .map(|(name, _)| *name)
                .chain(self.designs.keys().map(String::as_str));
            return Err(InputError::unknown("type", &name, known).at(kind.place()));
        };
        let mut settings = BTreeMap::new();
        for entry in section.entries().filter(|entry| entry.key != "type") {
            let items: Result<Vec<_>, _> = entry.list()?.into_iter().map(Entry::text).collect();
            settings.insert(entry.key.to_owned(), items?.join(","));
        }
        self.params
            .component(path, settings, self.file, build)
            .map_err(|error| {
                let message = error.to_string();
                // The first key that it quotes is the faulty one. A later one may be a suggestion.
                let origin = |key: &str| match format!("{path}.{key}") {
                    own if self.params.is_set(&own) => Some(format!("`{own}`")),
                    _ => section.get(key).map(Entry::place),
                };
                let place = message.split('`').skip(1).step_by(2).find_map(origin);
                error.at(place.unwrap_or_else(|| kind.place()))
            })
    }
}

fn formalism(text: &str) -> Result<Formalism, String> {
    match &*text.to_lowercase() {
        "parallel" => Ok(Formalism::Parallel),
        "classic" => Ok(Formalism::Classic),
        _ => Err("give \"parallel\" or \"classic\"".into()),
    }
}

fn count(text: &str) -> Result<u32, String> {
    let count = text
        .parse()
        .ok()
        .filter(|count| (1..=1_000_000).contains(count));
    count.ok_or_else(|| "give a whole number from 1 to 1000000".into())
}
