//! A storm that circles the globe, and takes nearly all of the computing with it.
//!
//! A circle of latitude is a ring of cells. Once a second each cell takes up water from the sea, and
//! the wind carries some of its vapour to the next cell east. The storm covers a tenth of the ring.
//! A cell under it also integrates Lorenz's equations of convection, which decide how much it rains.
//!
//! ```text
//!                    storm ──▶
//!                  ┌───────────┐
//! ┌─▶ ○ ─▶ ○ ─▶ ○ ─▶ ● ─▶ ● ─▶ ● ─▶ ○ ─▶ ○ ─▶ ○ ─┐
//! └──────────────────── vapour ◀─────────────────┘
//! ```
//!
//! `cargo run --release --example storm -- run storm`

use serde::{Deserialize, Serialize};
use warpwise::{Catalog, Context, InputError, Model, ObjectId, Params, Summary, Tally};

/// The seconds that vapour takes to reach the next cell.
const CROSSING: f64 = 0.01;
/// The share of a cell's vapour that leaves it at each step.
const WIND: f64 = 0.25;
const EVAPORATION_MM: f64 = 0.01;
/// The share of the ring that the storm covers.
const WIDTH: f64 = 0.1;

struct Storm {
    cells: u32,
    lap: f64,
    work: u32,
}

#[derive(Clone, Serialize, Deserialize)]
struct Cell {
    convection: Convection,
    vapour_mm: f64,
    rain_mm: f64,
    steps: u64,
    /// The value of `z` after each step under the storm.
    mixing: Tally,
}

/// The state of Lorenz's equations: `x` is how fast the air turns over, `y` is how much warmer it
/// rises than it sinks, and `z` is how far that has mixed the layers.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Convection {
    x: f64,
    y: f64,
    z: f64,
}

impl Convection {
    /// One step of Euler's method, with Lorenz's own constants.
    fn advance(self) -> Self {
        const DT: f64 = 0.001;
        let Self { x, y, z } = self;
        Self {
            x: x + DT * 10.0 * (y - x),
            y: y + DT * (x * (28.0 - z) - y),
            z: z + DT * (x * y - 8.0 / 3.0 * z),
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
enum Event {
    Step,
    Vapour { mm: f64 },
}

impl Storm {
    fn covers(&self, cell: ObjectId, now: f64) -> bool {
        let longitude = f64::from(cell.0) / f64::from(self.cells);
        (longitude - now / self.lap).rem_euclid(1.0) < WIDTH
    }

    fn rain(&self, cell: &mut Cell) {
        for _ in 0..self.work {
            cell.convection = cell.convection.advance();
        }
        let Convection { x, z, .. } = cell.convection;
        let rain = cell.vapour_mm * x.abs() / (x.abs() + 20.0);
        cell.vapour_mm -= rain;
        cell.rain_mm += rain;
        cell.mixing.add(z);
    }
}

impl Model for Storm {
    const NAME: &str = "storm";
    const ABOUT: &str = "A storm that moves round a ring of cells";
    const SOURCE: &[&str] = &[include_str!("storm.rs")];
    type State = Cell;
    type Event = Event;
    type Record = ();

    fn build(params: &mut Params) -> Result<Self, InputError> {
        Ok(Self {
            cells: params.number("cells", 2048, 1.., "Cells in the ring")?,
            lap: params.positive("lap", 300.0, "Seconds in which the storm goes round")?,
            work: params.number("work", 1200, 0.., "Euler steps a second under the storm")?,
        })
    }

    fn objects(&self) -> u32 {
        self.cells
    }

    fn lookahead(&self) -> f64 {
        CROSSING
    }

    fn default_end(&self) -> f64 {
        1000.0
    }

    fn init(&self, cx: &mut Context<Self>) -> Cell {
        let phase = cx.rng().uniform();
        cx.schedule(phase, Event::Step);
        Cell {
            convection: Convection {
                x: cx.rng().between(-10.0, 10.0),
                y: cx.rng().between(-10.0, 10.0),
                z: cx.rng().between(10.0, 40.0),
            },
            vapour_mm: 0.0,
            rain_mm: 0.0,
            steps: 0,
            mixing: Tally::default(),
        }
    }

    fn handle(&self, cell: &mut Cell, event: &Event, cx: &mut Context<Self>) {
        match event {
            Event::Step => {
                cell.steps += 1;
                cell.vapour_mm += EVAPORATION_MM;
                if self.covers(cx.id(), cx.now()) {
                    self.rain(cell);
                }
                let (east, mm) = ((cx.id().0 + 1) % self.cells, WIND * cell.vapour_mm);
                cell.vapour_mm -= mm;
                cx.send(east, CROSSING, Event::Vapour { mm });
                cx.schedule(1.0, Event::Step);
            }
            Event::Vapour { mm } => cell.vapour_mm += mm,
        }
    }

    fn report(&self, _: ObjectId, cell: &Cell, summary: &mut Summary) {
        summary.mean("rain_mm", cell.rain_mm, 1.0);
        summary.mean("vapour_mm", cell.vapour_mm, 1.0);
        // Over all cells, this leaves the vapour that is between two of them at the end.
        let evaporated_mm = cell.steps as f64 * EVAPORATION_MM;
        let blown_on_mm = evaporated_mm - cell.rain_mm - cell.vapour_mm;
        summary.mean("crossing_mm", blown_on_mm, 1.0);
        summary.mean("stormy", cell.mixing.count() as f64, cell.steps as f64);
        summary.tally("mixing", &cell.mixing);
    }
}

fn main() -> std::process::ExitCode {
    warpwise::main(Catalog::new().with::<Storm>())
}

#[cfg(test)]
mod tests {
    use warpwise::{Configuration, Layout, Outcome, Scenario, Scheme, Simulation};

    fn run(scheme: Scheme, end: f64) -> Outcome {
        let scenario = Scenario::new("storm").set("cells", 40).set("lap", 50);
        let simulation = Simulation::new::<super::Storm>(&scenario.end(end)).unwrap();
        let configuration = Configuration::new(scheme, Layout::new(1, 2));
        simulation.run(&configuration).unwrap()
    }

    /// 300 steps evaporate 3 mm, and the mean of `z` on the Lorenz attractor is about 23.5.
    #[test]
    fn water_is_conserved_and_a_tenth_of_the_steps_follow_the_lorenz_attractor() {
        let summary = run(Scheme::Seq, 300.0).summary;
        let figure = |name: &str| summary[name].as_f64().unwrap();
        let water = figure("rain_mm") + figure("vapour_mm") + figure("crossing_mm");
        let z = summary["mixing"]["mean"].as_f64().unwrap();
        assert!((water - 3.0).abs() < 1e-9, "{summary:?}");
        assert!(figure("crossing_mm").abs() < 0.01, "{summary:?}");
        assert!((figure("stormy") - 0.1).abs() < 0.005, "{summary:?}");
        assert!((z - 23.5).abs() < 1.0, "{z}");
    }

    #[test]
    fn every_scheme_gives_the_sequential_digest() {
        let sequential = run(Scheme::Seq, 5.0).digest;
        for &scheme in Scheme::ALL {
            assert_eq!(run(scheme, 5.0).digest, sequential, "{scheme}");
        }
    }
}
