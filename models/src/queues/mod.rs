//! An open network of first-come, first-served stations with exponential times.
//!
//! ```text
//!  Enter    +---------+  Arrive, after  +---------+
//! --------> | Station | --------------> | Station | ---> leaves, with a record
//!           +---------+    `transit`    +---------+
//!                ^---------------------------'  by chance, if the routing says so
//! ```
//!
//! A customer's turn is known on arrival, so those who wait are pending events and not state. An
//! overloaded station is then no dearer to roll back than an idle one.

mod network;

use serde::{Deserialize, Serialize};
use warpwise_kernel::{
    Context, InputError, Kind, Model, Params, Summary, Tally, TimeWeighted, kinds,
};

use network::Design;

/// A network with more stations than this has no results by station.
const MOST_LISTED: usize = 32;

/// The stations, and the way between them.
pub struct Queues {
    designs: Vec<Design>,
    transit: f64,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Event {
    /// A new customer comes from outside.
    Enter,
    Arrive(Customer),
    Served(Customer),
}

/// What a customer has been through, which is also the record of one who leaves.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Customer {
    /// Seconds at stations, waiting or in service.
    sojourn: f64,
    visits: u64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Station {
    index: u32,
    /// When each server will have served all who are here.
    free_at: Vec<f64>,
    present: TimeWeighted,
    busy: TimeWeighted,
    entered: u64,
    /// Of the customers whose service begins within the run.
    waits: Tally,
    /// Of the customers who left the network here.
    sojourns: Tally,
}

impl Station {
    fn await_customer(design: &Design, cx: &mut Context<Queues>) {
        if design.arrival_rate > 0.0 {
            let gap = cx.rng().exponential(1.0 / design.arrival_rate);
            cx.schedule(gap, Event::Enter);
        }
    }

    fn arrive(&mut self, mut customer: Customer, design: &Design, cx: &mut Context<Queues>) {
        let first_free = self.free_at.iter_mut().min_by(|a, b| a.total_cmp(b));
        let free_at = first_free.expect("a station has a server");
        let wait = (*free_at - cx.now()).max(0.0);
        let stay = wait + cx.rng().exponential(1.0 / design.service_rate);
        *free_at = cx.now() + stay;
        if cx.is_before_end(wait) {
            self.waits.add(wait);
        }
        self.change_population(1.0, cx.now());
        customer.sojourn += stay;
        customer.visits += 1;
        cx.schedule(stay, Event::Served(customer));
    }

    fn change_population(&mut self, change: f64, now: f64) {
        let (present, servers) = (self.present.level() + change, self.free_at.len() as f64);
        self.present.set(now, present);
        self.busy.set(now, present.min(servers) / servers);
    }
}

impl Kind<Queues> for Station {
    fn count(model: &Queues) -> u32 {
        model.designs.len() as u32
    }

    fn init(model: &Queues, index: u32, cx: &mut Context<Queues>) -> Self {
        let design = &model.designs[index as usize];
        Self::await_customer(design, cx);
        Self {
            index,
            free_at: vec![0.0; design.servers],
            present: TimeWeighted::default(),
            busy: TimeWeighted::default(),
            entered: 0,
            waits: Tally::default(),
            sojourns: Tally::default(),
        }
    }

    fn handle(&mut self, model: &Queues, event: &Event, cx: &mut Context<Queues>) {
        let design = &model.designs[self.index as usize];
        match *event {
            Event::Enter => {
                self.entered += 1;
                self.arrive(Customer::default(), design, cx);
                Self::await_customer(design, cx);
            }
            Event::Arrive(customer) => self.arrive(customer, design, cx),
            Event::Served(customer) => {
                self.change_population(-1.0, cx.now());
                if let Some(next) = design.route(cx.rng()) {
                    cx.send(next, model.transit, Event::Arrive(customer));
                } else {
                    self.sojourns.add(customer.sojourn);
                    cx.emit(customer);
                }
            }
        }
    }

    fn report(&self, model: &Queues, summary: &mut Summary) {
        summary.count("entered", self.entered);
        summary.count("left", self.sojourns.count());
        let present = self.present.level();
        let in_service = present.min(self.free_at.len() as f64);
        summary.count("waiting", (present - in_service) as u64);
        summary.count("in_service", in_service as u64);
        // Over all stations, this leaves those who have entered and are neither gone nor at one.
        let passed_on = self.entered as f64 - self.sojourns.count() as f64 - present;
        summary.sum("in_transit", passed_on);
        summary.mean(
            "mean_sojourn",
            self.sojourns.sum(),
            self.sojourns.count() as f64,
        );
        summary.tally("sojourn", &self.sojourns);
        summary.tally("wait", &self.waits);
        summary.time_weighted("population", &self.present);
        summary.time_weighted("utilization", &self.busy);
        if let Some(name) = &model.designs[self.index as usize].name
            && model.designs.len() <= MOST_LISTED
        {
            summary.time_weighted(&format!("population.{name}"), &self.present);
            summary.time_weighted(&format!("utilization.{name}"), &self.busy);
        }
    }
}

impl Model for Queues {
    const NAME: &str = "queues";
    const ABOUT: &str = "A line of queueing stations, or an open network of them from files";
    const SOURCE: &[&str] = &[
        include_str!("mod.rs"),
        include_str!("network.rs"),
        include_str!("../bounded.rs"),
    ];
    const CORRECTIONS: &[&str] = &["`wait` counted waits that would end after the run"];

    type Event = Event;
    type Record = Customer;
    kinds![Station];

    fn build(params: &mut Params) -> Result<Self, InputError> {
        let designs = network::from_params(params)?;
        let fastest = designs
            .iter()
            .map(|design| design.service_rate)
            .fold(0.0, f64::max);
        let transit = params.number(
            "transit",
            0.1 / fastest,
            0.0..=1e6,
            "Seconds between stations, left out of sojourns; by default a tenth of the shortest mean service",
        )?;
        params.check_delay("transit", transit);
        Ok(Self { designs, transit })
    }

    fn lookahead(&self) -> f64 {
        self.transit
    }

    fn default_end(&self) -> f64 {
        10_000.0
    }
}
