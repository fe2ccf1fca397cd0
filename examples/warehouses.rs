//! Warehouses that restock each other, with a map and a queue as each one's state.
//!
//! A warehouse reorders every article that it sells from another one, chosen at random. A customer
//! who finds the shelf empty waits for that delivery. A supplier whose own shelf is empty takes a
//! pallet from the factory next door.
//!
//! ```text
//!            Order   ┌───────────┐ ── Reorder ──▶ ┌───────────┐  pallet
//! customer ────────▶ │ warehouse │                │ warehouse │ ◀──────── factory
//!                    └───────────┘ ◀─ Delivery ── └───────────┘
//! ```
//!
//! `cargo run --release --example warehouses -- run warehouses`

use std::collections::{BTreeMap, VecDeque};

use serde::{Deserialize, Serialize};
use warpwise::{Catalog, Context, InputError, Model, ObjectId, Params, Summary, Tally};

/// The least seconds between two warehouses. The mean is twice that.
const TRANSIT: f64 = 0.5;
const PALLET: u32 = 10;

struct Warehouses {
    warehouses: u32,
    articles: u32,
    orders: f64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Warehouse {
    stock: BTreeMap<String, u32>,
    /// The reorders that have not been delivered, oldest first.
    open: VecDeque<OpenReorder>,
    orders: u64,
    filled: u64,
    pallets: u64,
    lead_times: Tally,
}

#[derive(Clone, Serialize, Deserialize)]
struct OpenReorder {
    article: String,
    placed: f64,
    customer_waits: bool,
}

/// Each names an article.
#[derive(Clone, Serialize, Deserialize)]
enum Event {
    Order(String),
    Reorder(String),
    Delivery(String),
}

fn article(number: u32) -> String {
    format!("article-{number:04}")
}

fn transit(cx: &mut Context<Warehouses>) -> f64 {
    TRANSIT + cx.rng().exponential(TRANSIT)
}

impl Warehouses {
    fn schedule_order(&self, cx: &mut Context<Self>) {
        let gap = cx.rng().exponential(1.0 / self.orders);
        let wanted = article(cx.rng().below(self.articles));
        cx.schedule(gap, Event::Order(wanted));
    }

    fn another_warehouse(&self, cx: &mut Context<Self>) -> u32 {
        (cx.id().0 + 1 + cx.rng().below(self.warehouses - 1)) % self.warehouses
    }
}

impl Warehouse {
    fn shelf(&mut self, article: &str) -> &mut u32 {
        let shelf = self.stock.get_mut(article);
        shelf.expect("every warehouse lists every article")
    }

    fn sell(&mut self, article: &str, now: f64) {
        let in_stock = *self.shelf(article) > 0;
        self.orders += 1;
        if in_stock {
            *self.shelf(article) -= 1;
            self.filled += 1;
        }
        self.open.push_back(OpenReorder {
            article: article.to_owned(),
            placed: now,
            customer_waits: !in_stock,
        });
    }

    fn supply(&mut self, article: &str) {
        let shelf = self.shelf(article);
        if *shelf > 0 {
            *shelf -= 1;
        } else {
            *shelf = PALLET - 1;
            self.pallets += 1;
        }
    }

    fn receive(&mut self, article: &str, now: f64) {
        let oldest = self.open.iter().position(|open| open.article == article);
        let reorder = oldest.and_then(|at| self.open.remove(at));
        let reorder = reorder.expect("a delivery answers a reorder");
        self.lead_times.add(now - reorder.placed);
        if !reorder.customer_waits {
            *self.shelf(article) += 1;
        }
    }
}

impl Model for Warehouses {
    const NAME: &str = "warehouses";
    const ABOUT: &str = "Warehouses that restock each other";
    const SOURCE: &[&str] = &[include_str!("warehouses.rs")];
    type State = Warehouse;
    type Event = Event;
    type Record = ();

    fn build(params: &mut Params) -> Result<Self, InputError> {
        Ok(Self {
            warehouses: params.number("warehouses", 400, 2..=1_000_000, "How many there are")?,
            articles: params.number("articles", 300, 1..=10_000, "Articles that each lists")?,
            orders: params.positive("orders", 2.0, "Orders a second at each warehouse")?,
        })
    }

    fn objects(&self) -> u32 {
        self.warehouses
    }

    fn lookahead(&self) -> f64 {
        TRANSIT
    }

    fn default_end(&self) -> f64 {
        1300.0
    }

    fn init(&self, cx: &mut Context<Self>) -> Warehouse {
        self.schedule_order(cx);
        let stock = (0..self.articles).map(|number| (article(number), cx.rng().below(PALLET)));
        Warehouse {
            stock: stock.collect(),
            ..Warehouse::default()
        }
    }

    fn handle(&self, warehouse: &mut Warehouse, event: &Event, cx: &mut Context<Self>) {
        match event {
            Event::Order(article) => {
                warehouse.sell(article, cx.now());
                let (supplier, delay) = (self.another_warehouse(cx), transit(cx));
                cx.send(supplier, delay, Event::Reorder(article.clone()));
                self.schedule_order(cx);
            }
            Event::Reorder(article) => {
                warehouse.supply(article);
                let delay = transit(cx);
                cx.send(cx.sender(), delay, Event::Delivery(article.clone()));
            }
            Event::Delivery(article) => warehouse.receive(article, cx.now()),
        }
    }

    fn report(&self, _: ObjectId, warehouse: &Warehouse, summary: &mut Summary) {
        let (filled, orders) = (warehouse.filled, warehouse.orders);
        summary.count("orders", orders);
        summary.mean("fill_rate", filled as f64, orders as f64);
        summary.count("pallets", warehouse.pallets);
        summary.tally("lead_time_s", &warehouse.lead_times);
        // These have no lead time yet, and the slowest reorders are the likeliest to be among them.
        summary.count("open_reorders", warehouse.open.len() as u64);
    }
}

fn main() -> std::process::ExitCode {
    warpwise::main(Catalog::new().with::<Warehouses>())
}

#[cfg(test)]
mod tests {
    use warpwise::{Configuration, Layout, Outcome, Scenario, Scheme, Simulation};

    fn run(scheme: Scheme, end: f64) -> Outcome {
        let scenario = Scenario::new("warehouses").set("warehouses", 20).end(end);
        let simulation = Simulation::new::<super::Warehouses>(&scenario).unwrap();
        let configuration = Configuration::new(scheme, Layout::new(1, 2));
        simulation.run(&configuration).unwrap()
    }

    /// Supplying takes a shelf round the levels 0 to 9, so one shelf in ten is empty.
    #[test]
    fn nine_orders_in_ten_are_filled_and_a_reorder_takes_two_transits() {
        let summary = run(Scheme::Seq, 300.0).summary;
        let fill_rate = summary["fill_rate"].as_f64().unwrap();
        let lead_time = summary["lead_time_s"]["mean"].as_f64().unwrap();
        assert!((fill_rate - 0.9).abs() < 0.015, "{fill_rate}");
        assert!((lead_time - 2.0).abs() < 0.03, "{lead_time}");
    }

    /// No delivery comes within a second, which is the least time of two transits.
    #[test]
    fn a_reorder_that_is_under_way_at_the_end_is_counted_as_open() {
        let summary = run(Scheme::Seq, 1.0).summary;
        assert_ne!(summary["orders"], 0);
        assert_eq!(summary["open_reorders"], summary["orders"]);
        assert_eq!(summary["lead_time_s"]["count"], 0);
    }

    #[test]
    fn every_scheme_gives_the_sequential_digest() {
        let sequential = run(Scheme::Seq, 10.0).digest;
        for &scheme in Scheme::ALL {
            assert_eq!(run(scheme, 10.0).digest, sequential, "{scheme}");
        }
    }
}
