//! The people and who can meet whom: anyone, a generated network, or the links of a file.

use warpwise_input::Cells;
use warpwise_kernel::{InputError, Params, Rng};

use super::contacts_file::{self, Options};
use super::network::Network;
use super::timetable::Timetable;

const MOST_PEOPLE: u32 = 1_000_000;
const MOST_LINKS: f64 = 10_000_000.0;

/// The people, and who meets whom.
pub struct Population {
    pub meetings: Meetings,
    /// Empty unless the people came from a file.
    pub names: Cells,
}

pub enum Meetings {
    /// Anyone may meet anyone.
    Mixed {
        people: u32,
    },
    Linked(Network<()>),
    /// Each link has a factor on its rate of contact.
    Weighted(Network<f32>),
    Timed(Timetable),
}

#[derive(Clone, Copy)]
enum Shape {
    Clustered,
    Random,
    Mixed,
}

impl Population {
    pub fn from_params(p: &mut Params, rng: &mut Rng) -> Result<Self, InputError> {
        let shapes = [
            ("clustered", Shape::Clustered),
            ("random", Shape::Random),
            ("mixed", Shape::Mixed),
        ];
        let shape = p.choice(
            "network",
            &shapes,
            "Links mostly within communities, links at random, or well mixed",
        )?;
        let people = p.number("people", 10_000, 2..=MOST_PEOPLE, "Number of people")?;
        let degree = p.number(
            "degree",
            12.0,
            0.0..=1000.0,
            "Links drawn per person, on average; repeats count once",
        )?;
        let community = p.number("community", 100, 2..=MOST_PEOPLE, "People in a community")?;
        let mixing = p.number(
            "mixing",
            0.05,
            0.0..=1.0,
            "Chance that a link is drawn among all people, else within a community",
        )?;
        let shuffled = p.choice(
            "ids",
            &[("shuffled", true), ("ordered", false)],
            "Whether a community's ids are scattered or consecutive",
        )?;
        let file = p.file(
            "contacts_file",
            "In place of a generated network, a table of from,to with a row per link, and perhaps a weight or a time",
        );
        let options = Options::from_params(p, file.is_some())?;
        let unnamed = |meetings| Self {
            meetings,
            names: Cells::default(),
        };

        // Each kind of population uses only the first few of these.
        let keys = ["network", "people", "degree", "community", "mixing", "ids"];
        let (used, cause) = match (file, shape) {
            (Some(_), _) => (0, "contacts_file"),
            (None, Shape::Mixed) => (2, "network = mixed"),
            (None, Shape::Random) => (3, "network = random"),
            (None, Shape::Clustered) => (keys.len(), ""),
        };
        if let Some(key) = keys[used..].iter().find(|key| p.is_set(key)) {
            return Err(InputError::new(format!(
                "parameter `{key}` has no effect beside `{cause}`; remove one of them"
            )));
        }
        let mixing = match (file, shape) {
            (Some(file), _) => return contacts_file::read(file, &options),
            (None, Shape::Mixed) => return Ok(unnamed(Meetings::Mixed { people })),
            (None, Shape::Random) => 1.0,
            (None, Shape::Clustered) => mixing,
        };

        let links = f64::from(people) * degree / 2.0;
        if links > MOST_LINKS {
            return Err(InputError::new(format!(
                "{people} `people` of `degree` {degree} have more than the limit of {MOST_LINKS} links"
            )));
        }
        let draw = |_| {
            let from = rng.below(people);
            let first = from - from % community;
            if rng.chance(mixing) {
                (from, rng.below(people))
            } else {
                (from, first + rng.below(community.min(people - first)))
            }
        };
        let mut links: Vec<_> = (0..links as u32).map(draw).collect();
        if shuffled {
            let mut ids: Vec<u32> = (0..people).collect();
            rng.shuffle(&mut ids);
            for (from, to) in &mut links {
                (*from, *to) = (ids[*from as usize], ids[*to as usize]);
            }
        }
        let mut network = Network::builder();
        for (from, to) in links.into_iter().filter(|(from, to)| from != to) {
            network.link(from, to, ());
        }
        Ok(unnamed(Meetings::Linked(network.simple(people))))
    }

    pub fn people(&self) -> u32 {
        match self.meetings {
            Meetings::Mixed { people } => people,
            Meetings::Linked(ref network) => network.people(),
            Meetings::Weighted(_) | Meetings::Timed(_) => self.names.len() as u32,
        }
    }

    /// What the file calls a person, or else their id.
    pub fn name(&self, person: u32) -> String {
        match self.names.is_empty() {
            true => person.to_string(),
            false => self.names.get(person as usize).to_owned(),
        }
    }
}
