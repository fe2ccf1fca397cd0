//! `warpwise dbn evaluate`

use std::path::PathBuf;

use serde_json::json;
use warpwise_models::dataset;

use super::data::{self, Key};
use super::failed;
use crate::commands::full::table_flags::Form;
use crate::files::read_input;
use crate::output::{Columns, four_digits, note, printable};
use crate::{Error, Session};

/// Above this many, labels that the network has never seen are a wrong column and not a few mistakes.
const MOST_UNSEEN: usize = 100;

#[derive(clap::Args)]
pub struct Args {
    /// A network from `dbn train` or `ann train`
    #[arg(value_name = "NETWORK")]
    network: PathBuf,

    /// A table with the network's input columns in any order, or an IDX file; gzipped or not
    data: PathBuf,

    #[command(flatten)]
    key: Key,

    #[command(flatten)]
    form: Form,
}

pub fn run(session: &Session, args: Args) -> Result<(), Error> {
    let network = dataset::network(&read_input(&args.network)?)?;
    let file = data::read(&args.data)?;
    let reading = args.form.reading();
    let table = match args.key.target.as_deref() {
        Some(target) => {
            Some(reading.questions(network.names(), data::table(&file)?, Some(target))?)
        }
        None => None,
    };
    let prediction = match &table {
        Some(table) => network.predict(table.inputs.view()),
        None => network.predict(data::inputs_for(&network, &file, &reading)?.view()),
    };
    let prediction = prediction.map_err(|error| failed(error).at(&file.name))?;
    let rows = prediction.values.nrows();

    if network.classes() == 0 {
        let table = table.ok_or_else(|| {
            Error::Input("--labels: this network predicts values; give --target".into())
        })?;
        let pairs = table.values()?.into_iter().zip(prediction.values.column(0));
        let errors = Vec::from_iter(pairs.map(|(right, &value)| (right - f64::from(value)).abs()));
        let mean = |power| errors.iter().map(|error| error.powi(power)).sum::<f64>() / rows as f64;
        let json = json!({ "rows": rows, "rmse": mean(2).sqrt(), "mae": mean(1) });
        let mut text = Columns::default();
        text.fields("", &json);
        return session.print(json, text);
    }

    let labels = match (&table, &args.key.labels) {
        (Some(table), _) => table.labels()?.into_iter().map(str::to_owned).collect(),
        (None, path) => data::labels(&path.clone().unwrap_or_default(), rows)?,
    };
    let classes = match network.names() {
        Some(names) => names.classes.clone(),
        None => (0..network.classes()).map(|n| n.to_string()).collect(),
    };
    let confusion = Confusion::new(classes, &labels, &prediction.labels())?;
    let unseen = &confusion.classes[network.classes()..];
    if !unseen.is_empty() {
        let unseen = printable(&unseen.join("`, `"));
        note(format_args!(
            "warning: the network never saw `{unseen}` in training; those rows count as wrong"
        ));
    }
    let diagonal = (0..).zip(&confusion.counts).map(|(class, row)| row[class]);
    let right: usize = diagonal.sum();
    let accuracy = right as f64 / rows as f64;
    let (share, matrix) = (four_digits(accuracy), confusion.table());
    let text = format!("accuracy {share} ({right} of {rows})\n\n{matrix}");
    let json = json!({ "accuracy": accuracy, "rows": rows, "classes": confusion.classes, "confusion": confusion.counts });
    session.print(json, text)
}

/// A row for each true class and a column for each predicted one. Unseen labels come last.
struct Confusion {
    classes: Vec<String>,
    counts: Vec<Vec<usize>>,
}

impl Confusion {
    fn new(
        mut classes: Vec<String>,
        labels: &[String],
        predicted: &[usize],
    ) -> Result<Self, Error> {
        let (seen, mut class) = (classes.len(), dataset::classifier(&classes));
        let mut actual = Vec::with_capacity(labels.len());
        for label in labels {
            actual.push(class(label).unwrap_or(classes.len()));
            if actual.last() == Some(&classes.len()) {
                classes.push(label.clone());
                class = dataset::classifier(&classes);
            }
            if classes.len() > seen + MOST_UNSEEN {
                return Err(Error::Input(format!(
                    "over {MOST_UNSEEN} labels are new to the network; are these the right answers?"
                )));
            }
        }
        let mut counts = vec![vec![0; classes.len()]; classes.len()];
        for (row, &column) in actual.into_iter().zip(predicted) {
            counts[row][column] += 1;
        }
        Ok(Self { classes, counts })
    }

    fn table(&self) -> Columns {
        let mut table = Columns::default();
        table.named_row("true \\ predicted", &self.classes);
        for (class, row) in self.classes.iter().zip(&self.counts) {
            table.named_row(class, row);
        }
        table
    }
}
