//! `warpwise dbn`

mod data;
mod evaluate;
mod hyperparameters;
mod train;
mod tune;
mod watch;

use std::path::PathBuf;

use clap::Subcommand;
use serde_json::json;
use warpwise_input::csv_cell;
use warpwise_models::ann::Answer;
use warpwise_models::dataset::{self, Score};

use super::table_flags::Form;
use crate::files::read_input;
use crate::output::{Columns, four_digits, printable};
use crate::{Error, Session};

#[derive(Subcommand)]
pub enum Command {
    /// Pretrain a deep belief network layer by layer, then fine-tune it
    Train(train::Args),
    /// Score a network on data with known answers
    Evaluate(evaluate::Args),
    /// Print a network's answer for each row
    Predict {
        /// A network from `dbn train` or `ann train`
        #[arg(value_name = "NETWORK")]
        network: PathBuf,
        /// A table with the network's input columns in any order, or an IDX file; gzipped or not
        data: PathBuf,
        #[command(flatten)]
        form: Form,
    },
    /// Learn what is nominal from one table, and find the strange rows of another
    Watch(watch::Args),
    /// Try every combination of layers, epochs and rate, and analyse the variance
    Tune(tune::Args),
}

pub fn run(session: &Session, command: Command) -> Result<(), Error> {
    match command {
        Command::Train(args) => train::run(session, args),
        Command::Evaluate(args) => evaluate::run(session, args),
        Command::Predict {
            network,
            data,
            form,
        } => {
            let network = dataset::network(&read_input(&network)?)?;
            let file = data::read(&data)?;
            let prediction =
                network.predict(data::inputs_for(&network, &file, &form.reading())?.view());
            let prediction = prediction.map_err(|error| failed(error).at(&file.name))?;
            print_answers(session, &Answer::all(&network, &prediction))
        }
        Command::Watch(args) => watch::run(session, args),
        Command::Tune(args) => tune::run(session, args),
    }
}

/// Prints a network's answers, in text as a CSV file of one column.
pub fn print_answers(session: &Session, answers: &[Answer]) -> Result<(), Error> {
    let mut text = String::from("prediction\n");
    for answer in answers {
        match answer {
            Answer::Class(name) if name.parse::<i64>().is_ok() => text += name,
            Answer::Class(name) => text += &csv_cell(&printable(name)),
            Answer::Value(value) => text += &value.to_string(),
        }
        text.push('\n');
    }
    session.print(json!({ "predictions": answers }), text)
}

/// Adds the score of a network on the `rows` that are named.
pub fn score_field(text: &mut Columns, rows: &str, score: Score) {
    let name = format!("{rows} {}", score.name());
    text.field(&name, four_digits(score.value()));
}

/// Training that diverges is a failure. Any other error of a network is in its input.
fn failed(error: warpwise_dbn::Error) -> Error {
    let diverged = matches!(error, warpwise_dbn::Error::Diverged { .. });
    Error::new(!diverged, error)
}
