//! Sweep plans. Every list is an axis, and the coordinator forms the combinations.

use std::collections::BTreeMap;
use std::path::Path;

use warpwise_input::document::{Document, Entry, Section};
use warpwise_kernel::{Catalog, Placement};
use warpwise_proto::v1::{self, Grid, Plan};

use super::read_input;
use super::scenario::Draft;
use crate::{Error, values};

const CASE_KEYS: [&str; 10] = [
    "model",
    "end",
    "set",
    "workers",
    "threads",
    "placement",
    "link_delay",
    "nrisk",
    "nopt",
    "ngvt",
];

/// Reads a plan file, with the input files that it names.
pub fn read(catalog: &Catalog, path: &Path) -> Result<Plan, Error> {
    let document = Document::read(&read_input(path)?)?;
    let top = document.top()?;
    if top.get("model").is_some() && top.get("case").is_none() {
        let fix =
            "this is a scenario, and no plan; give it to `run`, or put `[[case]]` above `model`";
        return Err(top.error(fix).into());
    }
    let top = top.allow(&[
        "name", "repeats", "seed", "cutoff", "memory", "case", "version",
    ])?;
    let file_stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let name = top.get("name").map(Entry::text).transpose()?;
    let cases = top.require("case", "a `[[case]]` table with a `model`")?;
    let grid = |case: Entry| grid(catalog, &case.section()?.allow(&CASE_KEYS)?);
    Ok(Plan {
        name: name.unwrap_or_else(|| file_stem.into()),
        repeats: top.optional("repeats", values::positive)?,
        seed: top.optional("seed", values::seed)?,
        cutoff: top.optional("cutoff", values::cutoff)?,
        memory_bytes: top.optional("memory", values::memory)?,
        grids: cases
            .items()?
            .into_iter()
            .map(grid)
            .collect::<Result<_, _>>()?,
    })
}

/// The most workers that any case of the plan uses.
pub fn workers(plan: &Plan) -> u32 {
    let counts = plan.grids.iter().flat_map(|grid| &grid.workers);
    counts.copied().max().unwrap_or(1)
}

fn grid(catalog: &Catalog, case: &Section<'_>) -> Result<Grid, Error> {
    let draft = Draft::of_section(catalog, case)?;
    let placement = |text: &str| text.parse::<Placement>().map_err(|error| error.to_string());
    let placements = case.axis("placement", placement)?.into_iter();
    let link_delay = |text: &str| values::link_delay(text).map(|delay| delay.as_secs_f64());
    let mut grid = Grid {
        model: draft.scenario.model.clone(),
        end: case.axis("end", values::end)?,
        workers: case.axis("workers", values::nodes)?,
        threads: case.axis("threads", values::nodes)?,
        placement: Vec::from_iter(placements.map(|one| v1::Placement::from(&one).into())),
        link_delay_s: case.axis("link_delay", link_delay)?,
        nrisk: case.axis("nrisk", values::whole)?,
        nopt: case.axis("nopt", values::positive)?,
        ngvt: case.axis("ngvt", values::positive)?,
        ..Grid::default()
    };
    if let Some(set) = case.get("set") {
        add_parameters(&mut grid, draft, &set.section()?)?;
    }
    Ok(grid)
}

/// Has the model check each value, beside the first of every other axis, while its line is known.
fn add_parameters(grid: &mut Grid, mut first: Draft<'_>, set: &Section<'_>) -> Result<(), Error> {
    let axes: Vec<_> = set.entries().map(Entry::items).collect::<Result<_, _>>()?;
    for axis in &axes {
        first.set_entry(axis[0])?;
    }
    let mut named = BTreeMap::new();
    for axis in &axes {
        for (index, &item) in axis.iter().enumerate() {
            let mut draft = first.clone();
            if index > 0 {
                draft.set_entry(item)?;
            }
            let key = item.key.to_owned();
            let mut files = draft.checked()?.files;
            let own = files.remove(&key);
            for (key, file) in files {
                // A file that another names is the same in every case.
                if set.get(&key).is_none() {
                    named.entry(key).or_insert_with(Vec::new).push(file);
                }
            }
            if let Some(file) = own {
                grid.files.entry(key).or_default().values.push(file.into());
            } else {
                let values = &mut grid.settings.entry(key).or_default().values;
                values.push(item.text()?);
            }
        }
    }
    for (key, mut files) in named {
        files.dedup();
        let differs = format!("`{key}` differs among these files; give each its own [[case]]");
        let [file] = <[_; 1]>::try_from(files).map_err(|_| set.error(differs))?;
        grid.files.entry(key).or_default().values.push(file.into());
    }
    Ok(())
}
