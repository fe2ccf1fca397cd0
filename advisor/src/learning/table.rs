//! Cases as CSV. It writes a row for each case, and also reads a sweep's export of trials.
//!
//! In a row for a case, each scheme's cell lists the times of its repeats in seconds. A `>` marks
//! one that was cut off, and `fastest` names the winner and the schemes tied with it.

use warpwise_input::{InputError, InputFile, Row, Sheet, Table, csv_cell, significant};
use warpwise_kernel::{Flow, Scheme};

use super::design::SCHEMES;
use crate::{Case, Features, Label, SweptTrial, Trial, join_trials};

/// The version of both layouts of columns.
pub const TABLE_FORMAT: u32 = 1;

const ABOUT: [&str; 11] = [
    "format",
    "model",
    "set",
    "end",
    "placement",
    "link_delay_s",
    "nrisk",
    "nopt",
    "ngvt",
    "cpus",
    "version",
];
const TRIAL: [&str; 9] = [
    "sweep", "scenario", "case", "repeat", "scheme", "wall_s", "censored", "skipped", "error",
];

fn time_columns() -> impl Iterator<Item = String> {
    SCHEMES.iter().map(|scheme| format!("{scheme}_s"))
}

/// The names of the features' columns, in both layouts.
pub fn feature_columns() -> impl Iterator<Item = String> {
    Features::names().map(|name| format!("feature_{name}"))
}

/// A CSV file with a row for each case. Numbers keep four significant digits.
pub fn write_cases<'a>(cases: impl IntoIterator<Item = &'a Case>) -> String {
    let mut header: Vec<String> = ABOUT.map(str::to_owned).into();
    header.push("fastest".to_owned());
    header.extend(time_columns().chain(feature_columns()));
    let rows = cases.into_iter().map(|case| {
        let features = case.features.iter().map(|(_, value)| rounded(value));
        heading(case).into_iter().chain(features).collect()
    });
    let lines = [header].into_iter().chain(rows);
    lines.map(|cells| cells.join(",") + "\n").collect()
}

/// The cells before the features.
fn heading(case: &Case) -> Vec<String> {
    let text = |text: &str| csv_cell(text).into_owned();
    let winners = case.label.winners(Scheme::ALL);
    let mut cells = vec![
        TABLE_FORMAT.to_string(),
        text(&case.model),
        text(&case.set),
        case.end.map(|end| end.to_string()).unwrap_or_default(),
        text(&case.placement),
        case.link_delay_s.to_string(),
        case.flow.nrisk.to_string(),
        case.flow.nopt.to_string(),
        case.flow.ngvt.to_string(),
        text(&case.cpus),
        text(&case.version),
        Vec::from_iter(winners.iter().map(|scheme| scheme.name())).join(" "),
    ];
    cells.extend(SCHEMES.iter().map(|&scheme| times(case, scheme)));
    cells
}

fn times(case: &Case, scheme: Scheme) -> String {
    let time = |t: &Trial| format!("{}{}", if t.censored { ">" } else { "" }, rounded(t.wall_s));
    Vec::from_iter(case.label.trials(scheme).iter().map(time)).join(" ")
}

fn rounded(value: f64) -> String {
    if value.fract() == 0.0 {
        return value.to_string();
    }
    significant(value, 4).to_string()
}

/// Tells cases apart by their times, so that a case is known again after an export and an import.
pub(crate) fn identity(case: &Case) -> String {
    let times = Vec::from_iter(Scheme::ALL.iter().map(|&scheme| times(case, scheme)));
    format!("{} {} {}", case.model, case.set, times.join(","))
}

/// Reads what [`write_cases`] or `warpwise sweep export` wrote. From the latter, trials that
/// failed and cases that lack a `seq` or a parallel trial are left out.
pub fn read_cases(file: &InputFile) -> Result<Vec<Case>, InputError> {
    let has = |column| {
        Sheet::with_columns(file, &[column])
            .is_ok_and(|sheet| sheet.has_header() && sheet.positions(&[column]).is_ok())
    };
    let of_trials = has("scheme") || !has("seq_s") && has("wall_s");
    let mut columns: Vec<String> = ABOUT.map(str::to_owned).into();
    match of_trials {
        true => columns.extend(TRIAL.map(str::to_owned)),
        false => columns.extend(time_columns()),
    }
    columns.extend(feature_columns());
    let columns = Vec::from_iter(columns.iter().map(String::as_str));
    // An export has many more columns, and none of them matters here.
    let table = Sheet::with_columns(file, &columns)?.table(&columns)?;
    for row in table.rows() {
        if row.number("format")? != f64::from(TABLE_FORMAT) {
            let message = format!("this build reads format {TABLE_FORMAT}; use a newer Warpwise");
            return Err(row.error("format", message));
        }
    }
    match of_trials {
        true => cases_of_trials(&table),
        false => table.rows().map(whole_case).collect(),
    }
}

fn whole_case(row: Row<'_>) -> Result<Case, InputError> {
    let mut trials = Vec::new();
    for (&scheme, column) in SCHEMES.iter().zip(time_columns()) {
        for word in row.text(&column).unwrap_or_default().split_whitespace() {
            let number = word.trim_start_matches('>').replace(',', ".").parse();
            let wall_s = number.map_err(|_| {
                row.error(&column, "give times in seconds, such as `0.21 0.2 >0.6`")
            })?;
            trials.push(Trial::new(scheme, wall_s, word.starts_with('>')));
        }
    }
    let label = Label::from_trials(trials).map_err(|error| row.error("seq_s", error))?;
    case(row, label)
}

/// Joins rows for trials into cases, each with its scenario's `seq` trials.
fn cases_of_trials(table: &Table) -> Result<Vec<Case>, InputError> {
    let mut trials = Vec::new();
    for row in table.rows().filter(|row| row.text("error").is_err()) {
        if whole(row, "skipped")? > 0 {
            continue;
        }
        let scheme = row.text("scheme")?.parse();
        let scheme: Scheme = scheme.map_err(|error| row.error("scheme", error))?;
        let wall_s = row.number_in("wall_s", 1e-12..=1e11)?;
        let trial = Trial::new(scheme, wall_s, whole(row, "censored")? > 0);
        let case = (scheme != Scheme::Seq).then(|| whole(row, "case"));
        // Two labs' exports may have been pasted together, and both count from 1.
        let origin = [row.text("model")?, row.text("set").unwrap_or_default()];
        trials.push(SweptTrial {
            scenario: (whole(row, "sweep")?, whole(row, "scenario")?, origin),
            case: case.transpose()?,
            repeat: whole(row, "repeat")?,
            trial,
            source: row,
        });
    }
    let (cases, _) = join_trials(trials, |row, label| Some(case(row, label)));
    cases.into_iter().collect()
}

fn whole(row: Row<'_>, column: &str) -> Result<u32, InputError> {
    let number = row.number_in(column, 0.0..=u32::MAX.into())?;
    match number.fract() == 0.0 {
        true => Ok(number as u32),
        false => Err(row.error(column, "give a whole number")),
    }
}

fn case(row: Row<'_>, label: Label) -> Result<Case, InputError> {
    // Undoes what keeps a spreadsheet from running a cell.
    let text = |column| {
        let cell = row.text(column).unwrap_or_default();
        let needs_guard = |rest: &&str| csv_cell(rest).trim_start_matches('"').starts_with('\'');
        let guarded = cell.strip_prefix('\'').filter(needs_guard);
        guarded.unwrap_or(cell).to_owned()
    };
    let mut named = Vec::new();
    for (name, column) in Features::names().zip(feature_columns()) {
        let value = row.number(&column)?;
        if value < 0.0 {
            return Err(row.error(&column, "a feature cannot be negative"));
        }
        named.push((name, value));
    }
    let [nrisk, nopt, ngvt] = ["nrisk", "nopt", "ngvt"].map(|column| whole(row, column));
    let flow = Flow::new(nrisk?, nopt?, ngvt?);
    let zero = if flow.nopt == 0 { "nopt" } else { "ngvt" };
    flow.check().map_err(|error| row.error(zero, error))?;
    row.text("model")?;
    let end = row.text("end").is_ok().then(|| row.number("end"));
    Ok(Case {
        model: text("model"),
        set: text("set"),
        end: end.transpose()?,
        placement: text("placement"),
        link_delay_s: row.number_in("link_delay_s", 0.0..=1e6)?,
        flow,
        cpus: text("cpus"),
        version: text("version"),
        features: Features::from_named(named).map_err(|error| row.error("model", error))?,
        label,
    })
}
