//! Reads a file of links, which may have weights, or of timed contacts. It stores no row.

use std::sync::mpsc::{self, Receiver};
use std::{panic, thread};

use warpwise_input::{Cells, Row, Rows, Skipped, date_time, excerpt, is_gap, listener};
use warpwise_kernel::{InputError, InputFile, Params};

use super::columns::{self, Header, Roles, SENSOR_INTERVAL};
use super::network::{Builder, Network};
use super::population::{Meetings, Population};
use super::roster::Roster;
use super::timetable::{Contact, SECONDS_PER_DAY, Timetable};

/// Rows whose people are looked up together.
const BATCH: usize = 4096;
const BATCHES_AHEAD: usize = 16;
const MOST_WEIGHT: f64 = 1e12;
/// Beyond this, a second is lost in rounding.
const MOST_SECONDS: f64 = 1e13;

/// How to read the file.
pub struct Options {
    roles: Option<Roles>,
    header: Header,
    /// The seconds in one unit of a time or a duration.
    unit: f64,
    contact_seconds: f64,
    repeat_days: f64,
}

impl Options {
    /// The parameters that have an effect only on timed contacts.
    pub const TIMED: [&str; 4] = ["time_unit", "contact_seconds", "repeat_days", "rate_per"];

    pub fn from_params(p: &mut Params, has_file: bool) -> Result<Self, InputError> {
        let columns = p.text(
            "columns",
            "",
            "What the columns of that file hold, in order, such as time,from,to; _ passes one over",
        );
        let headers = [
            ("auto", Header::Auto),
            ("yes", Header::Yes),
            ("no", Header::No),
        ];
        let units = [
            ("seconds", 1.0),
            ("milliseconds", 0.001),
            ("minutes", 60.0),
            ("hours", 3600.0),
            ("days", SECONDS_PER_DAY),
        ];
        let options = Self {
            roles: Roles::parse(&columns)?,
            header: p.choice(
                "header",
                &headers,
                "Whether the first row of that file names its columns",
            )?,
            unit: p.choice("time_unit", &units, "The unit of its times and durations")?,
            contact_seconds: p.number(
                "contact_seconds",
                SENSOR_INTERVAL,
                1e-3..=1e9,
                "How long a timed contact lasts, if the file gives no duration",
            )?,
            repeat_days: p.number(
                "repeat_days",
                0.0,
                0.0..=1e6,
                "The timed contacts take place again at this interval; at 0 they do not",
            )?,
        };
        match ["columns", "header"]
            .iter()
            .find(|key| !has_file && p.is_set(key))
        {
            Some(key) => Err(InputError::new(format!(
                "parameter `{key}` has no effect without `contacts_file`; remove it"
            ))),
            None => Ok(options),
        }
    }

    fn contact(&self, row: Row, roles: Roles) -> Result<Contact, InputError> {
        let seconds = |role, least| match row.number_at(role)? * self.unit {
            seconds if (least..=MOST_SECONDS).contains(&seconds) => Ok(seconds),
            seconds => Err(row.error_at(
                role,
                format!("{seconds} s is not from {least} to {MOST_SECONDS:e}; check `time_unit`"),
            )),
        };
        let start = seconds(Roles::TIME, -MOST_SECONDS)
            .or_else(|error| date_time(row.cell_at(Roles::TIME)).ok_or(error))?;
        let duration = match roles.has(Roles::DURATION) {
            true => seconds(Roles::DURATION, 0.0)?,
            false => self.contact_seconds,
        };
        Ok(Contact {
            start,
            end: start + duration,
            weight: if roles.has(Roles::WEIGHT) {
                weight(row)?
            } else {
                1.0
            },
        })
    }
}

fn weight(row: Row) -> Result<f32, InputError> {
    Ok(row.number_in("weight", 0.0..=MOST_WEIGHT)? as f32)
}

pub fn read(file: &InputFile, options: &Options) -> Result<Population, InputError> {
    let (sheet, roles) = columns::open(file, options.roles, options.header)?;
    let rows = sheet.rows(roles.columns());
    let (meetings, names);
    if roles.has(Roles::TIME) {
        let contacts;
        (contacts, names) = links(file, rows, |row| options.contact(row, roles))?;
        let timetable = Timetable::new(contacts, names.len() as u32, options.repeat_days)?;
        if timetable.is_empty() {
            return Err(InputError::in_file(&file.name, "no contact lasts any time"));
        }
        meetings = Meetings::Timed(timetable);
    } else if roles.has(Roles::WEIGHT) {
        let weights;
        (weights, names) = links(file, rows, weight)?;
        meetings = Meetings::Weighted(heaviest(file, weights, &names));
    } else {
        let plain;
        (plain, names) = links(file, rows, |_| Ok(()))?;
        meetings = Meetings::Linked(plain.simple(names.len() as u32));
    }
    Ok(Population { meetings, names })
}

/// Rows that have been read, and whose people are yet to be looked up.
struct Batch<T> {
    /// Two for each row.
    names: Cells,
    /// The line of each row, and what else it holds.
    rows: Vec<(usize, T)>,
}

/// The link of each row, with what `about` finds there, and the names of the people.
///
/// Looking people up waits for memory, and the longer the more there are. So a second thread does
/// that while this one reads on.
fn links<T: Copy + Send>(
    file: &InputFile,
    mut rows: Rows,
    about: impl Fn(Row) -> Result<T, InputError>,
) -> Result<(Builder<T>, Cells), InputError> {
    let (sender, batches) = mpsc::sync_channel(BATCHES_AHEAD);
    let mut read = move || loop {
        let (mut names, mut batch) = (Cells::default(), Vec::with_capacity(BATCH));
        while batch.len() < BATCH
            && let Some(row) = rows.next_row()?
        {
            names.push(&row.id_at(Roles::FROM)?);
            names.push(&row.id_at(Roles::TO)?);
            batch.push((row.line(), about(row)?));
        }
        if batch.is_empty() || sender.send(Batch { names, rows: batch }).is_err() {
            return Ok(());
        }
    };
    let (network, names, loops) = thread::scope(|scope| {
        let linking = thread::Builder::new().spawn_scoped(scope, || link(&file.name, batches));
        let linking =
            linking.map_err(|why| InputError::new(format!("cannot start a thread: {why}")))?;
        let result = read();
        drop(read);
        // Its error comes first, since it is about an earlier row.
        let linked = (linking.join()).unwrap_or_else(|panic| panic::resume_unwind(panic))?;
        result.map(|()| linked)
    })?;
    loops.warn(&file.name, "where a person is linked to themselves");
    if network.is_empty() {
        let message = "no rows below the header join two people; list at least one link";
        return Err(InputError::in_file(&file.name, message));
    }
    if let Some(name) = names
        .iter()
        .find(|name| is_gap(name) || name.contains(" #"))
    {
        let name = excerpt(name);
        let message = format!("`{name}` was taken for a person's name; remove it if it is not one");
        listener::warn(InputError::in_file(&file.name, message));
    }
    Ok((network, names))
}

/// The links in `batches`, the names of their people, and the rows that link a person to themselves.
fn link<T: Copy>(
    file: &str,
    batches: Receiver<Batch<T>>,
) -> Result<(Builder<T>, Cells, Skipped), InputError> {
    let (mut network, mut roster) = (Network::builder(), Roster::default());
    let (mut loops, mut ids) = (Skipped::default(), Vec::new());
    for Batch { names, rows } in batches {
        roster.identify(&names, &mut ids).map_err(|(at, why)| {
            InputError::at_cell(file, rows[at / 2].0, ["from", "to"][at % 2], why)
        })?;
        for (&[from, to], (line, about)) in ids.as_chunks().0.iter().zip(rows) {
            match from == to {
                true => loops.add(line),
                false => network.link(from, to, about),
            }
        }
    }
    Ok((network, roster.names(), loops))
}

/// A link that is repeated has the greatest of its weights.
fn heaviest(file: &InputFile, weights: Builder<f32>, names: &Cells) -> Network<f32> {
    let mut do_differ = false;
    let network = weights.finish(names.len() as u32, |links| {
        links.dedup_by(|(other, weight), (one, kept)| {
            if one == other {
                do_differ |= kept != weight;
                *kept = kept.max(*weight);
            }
            one == other
        });
    });
    if do_differ {
        let message = "some links are listed with several weights; each has its greatest";
        listener::warn(InputError::in_file(&file.name, message));
    }
    network
}
