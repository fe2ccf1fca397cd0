//! The stations and their routing. A network that is accepted is open: every customer can leave.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use warpwise_input::{InputError, InputFile, Row, excerpt, suggest};
use warpwise_kernel::{Params, Rng};

use crate::bounded;

/// The most stations in a line, and the most rows in a file.
const MOST: u32 = 1_000_000;
const MOST_SERVERS: f64 = 1000.0;
const MOST_SERVERS_IN_ALL: usize = 10_000_000;
/// Per second. Mean times then lie far from both the tick and the end of the clock.
const RATES: RangeInclusive<f64> = 1e-6..=1e6;
/// Probabilities that add up to within this of 1 were meant to make 1.
const ROUNDING: f64 = 1e-6;

/// What never changes about a station.
pub struct Design {
    pub name: Option<String>,
    pub servers: usize,
    pub service_rate: f64,
    /// Of customers from outside.
    pub arrival_rate: f64,
    /// Each next station, with the sum of the probabilities up to and including its own.
    routes: Vec<(u32, f64)>,
}

impl Design {
    /// Where a served customer goes, or `None` for out of the network.
    pub fn route(&self, rng: &mut Rng) -> Option<u32> {
        let draw = rng.uniform();
        let chosen = self.routes.partition_point(|(_, sum)| *sum <= draw);
        self.routes.get(chosen).map(|(next, _)| *next)
    }

    fn chance_to_stay(&self) -> f64 {
        self.routes.last().map_or(0.0, |(_, sum)| *sum)
    }
}

/// The network of the files if there are any, and else a line.
pub fn from_params(params: &mut Params) -> Result<Vec<Design>, InputError> {
    let stations = params.number(
        "stations",
        16,
        1..=MOST,
        "Single-server stations in the line",
    )?;
    let arrival_rate = params.number(
        "arrival_rate",
        0.8,
        RATES,
        "Customers per second who join the line",
    )?;
    let service_rate = params.number(
        "service_rate",
        1.0,
        RATES,
        "Customers per second that a busy station serves",
    )?;
    let stations_file = params.file(
        "stations_file",
        "In place of the line, a CSV of name,servers,service_rate,arrival_rate",
    );
    let routing_file = params.file(
        "routing_file",
        "A CSV of from,to,probability; customers not routed leave",
    );

    let Some(stations_file) = stations_file else {
        if routing_file.is_some() {
            return Err(InputError::new(
                "`routing_file` needs a `stations_file` that lists its stations",
            ));
        }
        let station = |index: u32| Design {
            name: None,
            servers: 1,
            service_rate,
            arrival_rate: if index == 0 { arrival_rate } else { 0.0 },
            routes: Vec::from_iter((index + 1 < stations).then_some((index + 1, 1.0))),
        };
        return Ok((0..stations).map(station).collect());
    };
    let of_the_line = ["stations", "arrival_rate", "service_rate"];
    if let Some(key) = of_the_line.iter().find(|key| params.is_set(key)) {
        return Err(InputError::new(format!(
            "parameter `{key}` has no effect beside `stations_file`; remove one of them"
        )));
    }
    let (mut designs, names) = read_stations(stations_file)?;
    if let Some(file) = routing_file {
        read_routing(file, &names, &mut designs)?;
        if let Some(name) = closed_station(&designs).and_then(|design| design.name.as_ref()) {
            let message = format!(
                "customers at `{}` can never leave; make the probabilities from it, \
                 or from a station after it, add up to less than 1",
                excerpt(name)
            );
            return Err(InputError::in_file(&file.name, message));
        }
    }
    Ok(designs)
}

/// Each station's index, by name.
type Names = BTreeMap<String, u32>;

fn read_stations(file: &InputFile) -> Result<(Vec<Design>, Names), InputError> {
    let columns = ["name", "servers", "service_rate", "arrival_rate"];
    let (mut designs, mut names, mut ids) = (Vec::new(), Names::new(), Vec::new());
    for (index, row) in (0..).zip(bounded::table(file, &columns, MOST as usize)?.rows()) {
        let name = row.text("name")?;
        if names.insert(name.to_owned(), index).is_some() {
            return Err(row.error("name", "an earlier station has this name; rename one"));
        }
        ids.extend(
            row.id("name")
                .ok()
                .filter(|id| id != name)
                .map(|id| (id.into_owned(), index)),
        );
        let servers = row.number_in("servers", 1.0..=MOST_SERVERS)?;
        if servers.fract() != 0.0 {
            return Err(row.error("servers", format!("{servers} is not a whole number")));
        }
        let mut arrival_rate = row.number("arrival_rate")?;
        if arrival_rate != 0.0 {
            arrival_rate = row.number_in("arrival_rate", RATES)?;
        }
        designs.push(Design {
            name: Some(name.to_owned()),
            servers: servers as usize,
            service_rate: row.number_in("service_rate", RATES)?,
            arrival_rate,
            routes: Vec::new(),
        });
    }
    if designs.iter().all(|design| design.arrival_rate == 0.0) {
        let message = "no customer ever comes; list a station with an `arrival_rate` above 0";
        return Err(InputError::in_file(&file.name, message));
    }
    // One file may have `2.0` for what the other calls `2`.
    for (id, index) in ids {
        names.entry(id).or_insert(index);
    }
    let servers: usize = designs.iter().map(|design| design.servers).sum();
    if servers > MOST_SERVERS_IN_ALL {
        let message = format!("{servers} servers are more than the limit of {MOST_SERVERS_IN_ALL}");
        return Err(InputError::in_file(&file.name, message));
    }
    Ok((designs, names))
}

fn read_routing(file: &InputFile, names: &Names, designs: &mut [Design]) -> Result<(), InputError> {
    let mut lines = BTreeMap::new();
    for row in bounded::table(file, &["from", "to", "probability"], MOST as usize)?.rows() {
        let (from, to) = (station(row, "from", names)?, station(row, "to", names)?);
        if let Some(line) = lines.insert((from, to), row.line()) {
            return Err(row.error("to", format!("line {line} has the same route; remove one")));
        }
        let design = &mut designs[from as usize];
        let probability = row.number_in("probability", 0.0..=1.0)?;
        let sum = design.chance_to_stay() + probability;
        if sum > 1.0 + ROUNDING {
            let message =
                format!("the routes from this station add up to {sum:.6}, but must not pass 1");
            return Err(row.error("probability", message));
        }
        if probability > 0.0 {
            design.routes.push((to, sum));
        }
    }
    Ok(())
}

fn station(row: Row, column: &str, names: &Names) -> Result<u32, InputError> {
    let name = row.text(column)?;
    let index = names
        .get(name)
        .or_else(|| names.get(&*row.id(column).ok()?));
    index.copied().ok_or_else(|| {
        let fix = match suggest(name, names.keys().map(String::as_str)) {
            Some(meant) => format!("did you mean `{}`?", excerpt(meant)),
            None => {
                "add it to `stations_file`, or remove the row to let these customers leave".into()
            }
        };
        row.error(column, format!("no station has this name; {fix}"))
    })
}

/// A station from which no route leads out, found by walking back from the exits.
fn closed_station(designs: &[Design]) -> Option<&Design> {
    let mut feeders = vec![Vec::new(); designs.len()];
    for (from, design) in designs.iter().enumerate() {
        for (to, _) in &design.routes {
            feeders[*to as usize].push(from);
        }
    }
    let is_exit = |index: &usize| designs[*index].chance_to_stay() < 1.0 - ROUNDING;
    let mut frontier: Vec<usize> = (0..designs.len()).filter(is_exit).collect();
    let mut leads_out = vec![false; designs.len()];
    while let Some(index) = frontier.pop() {
        leads_out[index] = true;
        frontier.append(&mut feeders[index]);
    }
    leads_out
        .iter()
        .position(|out| !out)
        .map(|index| &designs[index])
}
