//! Which columns of a contacts file hold the people, the weights and the times.
//!
//! A header or the parameter `columns` says so. Without either, the rows must leave no doubt.

use std::collections::BTreeSet;

use warpwise_input::{Cells, InputError, InputFile, Sheet, date_time, excerpt, fold, is_number};

const ROLES: [&str; 5] = ["from", "to", "weight", "time", "duration"];
/// What published networks call the two ends of a link.
const ENDS: [[&str; 2]; 12] = [
    ["from", "to"],
    ["source", "target"],
    ["src", "dst"],
    ["i", "j"],
    ["u", "v"],
    ["fromnodeid", "tonodeid"],
    ["fromnode", "tonode"],
    ["node1", "node2"],
    ["id1", "id2"],
    ["numericid1", "numericid2"],
    ["person1", "person2"],
    ["sender", "receiver"],
];
/// The names of the other roles.
const OTHERS: [&[&str]; 3] = [&["weight"], &["time", "t", "timestamp"], &["duration"]];
const SAMPLE: usize = 5000;
/// The sensors of SocioPatterns note the contacts of each interval of this many seconds.
pub const SENSOR_INTERVAL: f64 = 20.0;

/// Whether the first row holds the names of the columns.
#[derive(Clone, Copy, PartialEq)]
pub enum Header {
    Auto,
    Yes,
    No,
}

/// For each of [`ROLES`], the place of its column.
#[derive(Clone, Copy, Default)]
pub struct Roles([Option<usize>; 5]);

impl Roles {
    pub const FROM: usize = 0;
    pub const TO: usize = 1;
    pub const WEIGHT: usize = 2;
    pub const TIME: usize = 3;
    pub const DURATION: usize = 4;
    const LINK: Self = Self([Some(0), Some(1), None, None, None]);

    /// Reads the parameter `columns`. An empty one gives `None`.
    pub fn parse(list: &str) -> Result<Option<Self>, InputError> {
        if list.is_empty() {
            return Ok(None);
        }
        let refuse = |why: String| InputError::new(format!("parameter `columns` {why}"));
        let mut roles = Self::default();
        for (at, word) in list
            .split(',')
            .map(fold)
            .enumerate()
            .filter(|(_, word)| !word.is_empty())
        {
            let Some(role) = ROLES.iter().position(|role| *role == word) else {
                let (word, roles) = (excerpt(&word), ROLES.join(", "));
                return Err(refuse(format!(
                    "has `{word}`; give {roles}, or _ for a column to pass over"
                )));
            };
            if roles.0[role].replace(at).is_some() {
                return Err(refuse(format!("has `{word}` twice")));
            }
        }
        if !roles.has(Self::FROM) || !roles.has(Self::TO) {
            return Err(refuse("needs both `from` and `to`".into()));
        } else if roles.has(Self::DURATION) && !roles.has(Self::TIME) {
            return Err(refuse("needs a `time` beside the `duration`".into()));
        }
        Ok(Some(roles))
    }

    pub fn has(&self, role: usize) -> bool {
        self.0[role].is_some()
    }

    /// The columns to read, in the order of the roles. A role that has none repeats the first.
    pub fn columns(&self) -> impl Iterator<Item = (String, usize)> {
        let place = |own: Option<usize>| own.or(self.0[Self::FROM]).unwrap_or(0);
        (ROLES.map(str::to_owned).into_iter()).zip(self.0.map(place))
    }

    /// The roles that `names` give, if they name both ends of a link.
    fn named(names: impl IntoIterator<Item = impl AsRef<str>>) -> Option<Self> {
        let names: Vec<String> = names.into_iter().map(|name| fold(name.as_ref())).collect();
        let place = |name: &str| names.iter().position(|own| own == name);
        let (from, to) = ENDS
            .iter()
            .find_map(|[from, to]| place(from).zip(place(to)))?;
        let [weight, time, duration] =
            OTHERS.map(|names| names.iter().find_map(|name| place(name)));
        Some(Self([Some(from), Some(to), weight, time, duration]))
    }

    /// Leaves out the columns that have the name of a role, but not its values.
    fn borne_out_by(mut self, rows: &[Cells], sheet: &Sheet) -> Self {
        for role in [Self::WEIGHT, Self::TIME, Self::DURATION] {
            let fits =
                |cell: &str| is_number(cell) || role == Self::TIME && date_time(cell).is_some();
            if let Some(at) = self.0[role].filter(|&at| !column(rows, at).any(fits)) {
                self.0[role] = None;
                let name = excerpt(&sheet.names()[at]);
                let times = match role {
                    Self::TIME => ", and no times of the form 2020-03-09 10:14:33",
                    _ => "",
                };
                sheet.warn(format!(
                    "column `{name}` is not used, since it holds no numbers{times}"
                ));
            }
        }
        self.0[Self::DURATION] = self.0[Self::DURATION].filter(|_| self.has(Self::TIME));
        self
    }
}

fn column(rows: &[Cells], at: usize) -> impl Iterator<Item = &str> {
    rows.iter()
        .filter(move |row| at < row.len())
        .map(move |row| row.get(at))
}

/// The table in `file`, and what its columns hold.
pub fn open(
    file: &InputFile,
    given: Option<Roles>,
    header: Header,
) -> Result<(Sheet<'_>, Roles), InputError> {
    let mut sheet = match header {
        Header::No => Sheet::without_header(file)?,
        _ => Sheet::perhaps_with(file, &ENDS[0])?,
    };
    let mut rows = sheet.sample(SAMPLE);
    let is_undecided = !sheet.has_header() && header != Header::No;
    if is_undecided && (header == Header::Yes || starts_with_header(&rows, given, &sheet)) {
        sheet = sheet.headed();
        rows = sheet.sample(SAMPLE);
    }
    let width = sheet.names().len();
    let refuse = |why: String| Err(InputError::in_file(&file.name, why));
    if let Some(roles) = given {
        return match roles.0.iter().flatten().any(|&at| at >= width) {
            true => refuse(format!(
                "it has {width} columns, and the parameter `columns` names more"
            )),
            false => Ok((sheet, roles)),
        };
    }
    let named = match sheet.has_header() {
        true => Roles::named(sheet.names()),
        false => sheet.names_in_comment().and_then(Roles::named),
    };
    let has_numbers =
        |at| column(&rows, at).any(|cell| is_number(cell) || date_time(cell).is_some());
    let is_end = |name: &String| ENDS[0].contains(&&*fold(name));
    if sheet.names().iter().any(is_end)
        && named.is_none_or(|roles| roles.0[0].is_some_and(|at| is_end(&sheet.names()[at])))
    {
        // This refuses a header in which one of the two is mistyped or doubled.
        sheet.positions(&ENDS[0])?;
    }
    let roles = match named {
        Some(roles) => roles.borne_out_by(&rows, &sheet),
        None if width < 2 => {
            return refuse("it has one column; a link needs two, `from,to`".into());
        }
        None if width == 2 || !sheet.has_header() && !(2..width).any(has_numbers) => {
            if width > 2 {
                sheet.warn("only its first two columns are used, as `from,to`".into());
            }
            Roles::LINK
        }
        None if is_of_sensors(&rows) => {
            sheet.warn(format!(
                "its columns were read as `time,from,to`, since the first counts in steps of \
                 {SENSOR_INTERVAL}; the parameter `columns` says so, or otherwise"
            ));
            Roles([Some(1), Some(2), None, Some(0), None])
        }
        None => {
            return refuse(format!(
                "its {width} columns could be read in several ways; name them with the parameter \
                 `columns`, such as `from,to,weight`, `from,to,time` or `time,from,to`"
            ));
        }
    };
    if sheet.has_header() {
        // A column that has the name of a role but not its values has had its warning.
        let refused = named.unwrap_or_default().0.into_iter().flatten();
        let refused = refused.filter(|&at| !has_numbers(at));
        let seen = roles.0.into_iter().flatten().chain(refused);
        sheet.warn_of_unread(&Vec::from_iter(seen), &ROLES);
    }
    Ok((sheet, roles))
}

/// Whether the first of `rows` names the columns. Where that is a guess, the user is told.
fn starts_with_header(rows: &[Cells], given: Option<Roles>, sheet: &Sheet) -> bool {
    let [first, below @ ..] = rows else {
        return false;
    };
    let roles = given.unwrap_or(Roles::LINK);
    let ends = || {
        roles.0[..2]
            .iter()
            .flatten()
            .copied()
            .filter(|&at| at < first.len())
    };
    let others = BTreeSet::from_iter(ends().flat_map(|at| column(below, at)));
    if ends().any(|at| is_number(first.get(at)) || others.contains(first.get(at))) {
        return false;
    }
    let heads_numbers =
        |(at, name)| !is_number(name) && column(below, at).next().is_some_and(is_number);
    let is_end = |name| ENDS[0].contains(&&*fold(name));
    if Roles::named(first.iter()).is_some() || first.iter().any(is_end) {
        return true;
    }
    let is_header = first.iter().enumerate().any(heads_numbers);
    if is_header || !first.iter().any(is_number) {
        let cells = excerpt(&Vec::from_iter(first.iter()).join(","));
        let (taken, otherwise) = if is_header {
            ("a header", "no")
        } else {
            ("a link", "yes")
        };
        sheet.warn(format!(
            "its first row, `{cells}`, was taken for {taken}; if that is wrong, set `header = {otherwise}`"
        ));
    }
    is_header
}

/// Whether the first column rises in whole intervals of a sensor, and the next two do not.
fn is_of_sensors(rows: &[Cells]) -> bool {
    let numbers = |at| column(rows, at).map(|cell| cell.parse::<f64>().ok());
    let in_steps = |at| {
        let numbers = numbers(at).collect::<Option<Vec<_>>>()?;
        let is_step = |pair: &[f64]| (pair[1] - pair[0]) % SENSOR_INTERVAL == 0.0;
        numbers.windows(2).all(is_step).then_some(numbers)
    };
    let is_clock =
        |times: Vec<f64>| times.is_sorted() && times.chunk_by(|a, b| a == b).count() >= 5;
    in_steps(0).is_some_and(is_clock) && in_steps(1).is_none() && in_steps(2).is_none()
}
