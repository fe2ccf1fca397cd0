//! An SEIR epidemic, person by person. One second of simulated time stands for a day.
//!
//! ```text
//!               Contact            Onset               Recovery
//!  Susceptible ---------> Exposed -------> Infectious ----------> Recovered
//!                  ^                           |
//!                  '---- of other people ------'
//! ```
//!
//! The whole course of an illness is drawn at infection, and its contacts are sent then. So the
//! shortest latent period is the lookahead, states are a few bytes, and events fan out.

mod columns;
mod contacts_file;
mod network;
mod population;
mod roster;
mod timetable;

use serde::{Deserialize, Serialize};
use warpwise_input::print::four_digits;
use warpwise_kernel::{Context, InputError, Kind, Model, ObjectId, Params, Summary, Tally, kinds};

use contacts_file::Options;
use population::{Meetings, Population};

/// The people and the disease.
pub struct Epidemic {
    population: Population,
    /// Whether each person is infected at time 0.
    first_cases: Vec<bool>,
    /// Per day. Of timed contacts, it is per day spent in one.
    contact_rate: f64,
    latent_days: f64,
    least_latent_days: f64,
    infectious_days: f64,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Event {
    Contact,
    Onset,
    Recovery,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Stage {
    Susceptible,
    Exposed,
    Infectious,
    Recovered,
}

impl Stage {
    const ALL: [Self; 4] = [
        Self::Susceptible,
        Self::Exposed,
        Self::Infectious,
        Self::Recovered,
    ];

    fn name(self) -> &'static str {
        match self {
            Self::Susceptible => "susceptible",
            Self::Exposed => "exposed",
            Self::Infectious => "infectious",
            Self::Recovered => "recovered",
        }
    }
}

/// The record of a person's entry into a stage.
#[derive(Clone, Serialize, Deserialize)]
pub struct Change {
    person: String,
    stage: String,
    /// Who passed it on, in the row of an exposure.
    source: String,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Person {
    stage: Stage,
    infected_on: Option<f64>,
}

impl Person {
    fn catch(&mut self, model: &Epidemic, cx: &mut Context<Epidemic>) {
        self.infected_on = Some(cx.now());
        self.enter(Stage::Exposed, model, cx);
        let least = model.least_latent_days;
        let latent = least + cx.rng().exponential(model.latent_days - least);
        let infectious = cx.rng().exponential(model.infectious_days);
        cx.schedule(latent, Event::Onset);
        cx.schedule(latent + infectious, Event::Recovery);

        let me = cx.id().0;
        let rate = model.contact_rate;
        // Only the first contact along a link can infect, so no later one is sent.
        let meet = |cx: &mut Context<Epidemic>, other: u32, after: f64| {
            if after < infectious {
                cx.send(other, latent + after, Event::Contact);
            }
        };
        match &model.population.meetings {
            Meetings::Mixed { people } => {
                for _ in 0..cx.rng().poisson(rate * infectious) {
                    let other = (me + 1 + cx.rng().below(people - 1)) % people;
                    let after = cx.rng().between(0.0, infectious);
                    cx.send(other, latent + after, Event::Contact);
                }
            }
            Meetings::Linked(network) => {
                let mean_gap = network.mean_degree() / rate;
                for &(other, ()) in network.neighbours(me) {
                    let after = cx.rng().exponential(mean_gap);
                    meet(cx, other, after);
                }
            }
            Meetings::Weighted(network) => {
                let mean_gap = network.mean_degree() / rate;
                for &(other, weight) in network.neighbours(me) {
                    let after = cx.rng().exponential(mean_gap) / f64::from(weight);
                    meet(cx, other, after);
                }
            }
            Meetings::Timed(timetable) => {
                for (other, pair) in timetable.pairs(me) {
                    let exposure = cx.rng().exponential(1.0 / rate);
                    let after = pair.days_to_exposure(cx.now() + latent, exposure);
                    meet(cx, other, after.max(0.0));
                }
            }
        }
    }

    fn enter(&mut self, stage: Stage, model: &Epidemic, cx: &mut Context<Epidemic>) {
        self.stage = stage;
        let name = |person: ObjectId| model.population.name(person.0);
        let source = (cx.sender() != cx.id()).then(|| name(cx.sender()));
        cx.emit(Change {
            person: name(cx.id()),
            stage: stage.name().to_owned(),
            source: source.unwrap_or_default(),
        });
    }
}

impl Kind<Epidemic> for Person {
    fn count(model: &Epidemic) -> u32 {
        model.population.people()
    }

    fn init(model: &Epidemic, index: u32, cx: &mut Context<Epidemic>) -> Self {
        if model.first_cases[index as usize] {
            cx.schedule(0.0, Event::Contact);
        }
        Self {
            stage: Stage::Susceptible,
            infected_on: None,
        }
    }

    fn handle(&mut self, model: &Epidemic, event: &Event, cx: &mut Context<Epidemic>) {
        match event {
            Event::Contact if self.stage == Stage::Susceptible => self.catch(model, cx),
            Event::Contact => {}
            Event::Onset => self.enter(Stage::Infectious, model, cx),
            Event::Recovery => self.enter(Stage::Recovered, model, cx),
        }
    }

    fn report(&self, _: &Epidemic, summary: &mut Summary) {
        for stage in Stage::ALL {
            summary.count(stage.name(), (self.stage == stage).into());
        }
        summary.mean("attack_rate", self.infected_on.is_some().into(), 1.0);
        if let Some(day) = self.infected_on {
            let mut days = Tally::default();
            days.add(day);
            summary.tally("infection_day", &days);
        }
    }
}

impl Epidemic {
    /// Turns the rate into that during a contact, if the contacts are timed.
    fn fit_to_timetable(&mut self, p: &mut Params) -> Result<(), InputError> {
        let is_hourly = p.choice(
            "rate_per",
            &[("day", false), ("contact_hour", true)],
            "Whether that rate is per day of the average person, or per hour of one timed contact",
        )?;
        let Meetings::Timed(timetable) = &self.population.meetings else {
            return match Options::TIMED.iter().find(|key| p.is_set(key)) {
                Some(key) => Err(InputError::new(format!(
                    "parameter `{key}` has no effect without a `contacts_file` that has times; remove it"
                ))),
                None => Ok(()),
            };
        };
        self.contact_rate *= if is_hourly {
            24.0
        } else {
            1.0 / timetable.share_in_contact()
        };
        if let Some(day) = timetable
            .last_day()
            .filter(|&day| day < self.latent_days + self.infectious_days)
        {
            p.warn(format_args!(
                "the contacts end on day {}, before the average first case recovers, and the \
                 outbreak ends with them; `repeat_days` repeats them",
                four_digits(day)
            ));
        }
        Ok(())
    }
}

impl Model for Epidemic {
    const NAME: &str = "epidemic";
    const ABOUT: &str = "An SEIR epidemic on a contact network; a second stands for a day";
    const SOURCE: &[&str] = &[
        include_str!("mod.rs"),
        include_str!("columns.rs"),
        include_str!("contacts_file.rs"),
        include_str!("network.rs"),
        include_str!("population.rs"),
        include_str!("roster.rs"),
        include_str!("timetable.rs"),
    ];
    const CORRECTIONS: &[&str] = &["the weights and times of a `contacts_file` were ignored"];

    type Event = Event;
    type Record = Change;
    kinds![Person];

    fn build(p: &mut Params) -> Result<Self, InputError> {
        let mut rng = p.rng();
        let population = Population::from_params(p, &mut rng)?;
        let people = population.people();
        let infected = p.number(
            "infected",
            people.div_ceil(10).min(10),
            1..=people,
            "People infected at the start, chosen at random",
        )?;
        let mut first_cases: Vec<bool> = (0..people).map(|person| person < infected).collect();
        rng.shuffle(&mut first_cases);
        let latent_days = p.number(
            "latent_days",
            3.0,
            0.0..=365.0,
            "Mean time from infection to being infectious",
        )?;
        let mut model = Self {
            population,
            first_cases,
            latent_days,
            least_latent_days: p.number(
                "least_latent_days",
                f64::min(latent_days, 1.0),
                0.0..=latent_days,
                "The least such time, which is the lookahead",
            )?,
            infectious_days: p.number(
                "infectious_days",
                5.0,
                1e-3..=365.0,
                "Mean time for which a person is infectious",
            )?,
            contact_rate: p.number(
                "contact_rate",
                0.8,
                1e-6..=100.0,
                "Contacts close enough to infect, per day, of the average person",
            )?,
        };
        model.fit_to_timetable(p)?;
        Ok(model)
    }

    fn lookahead(&self) -> f64 {
        self.least_latent_days
    }

    fn default_end(&self) -> f64 {
        365.0
    }
}
