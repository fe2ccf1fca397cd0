//! `warpwise dbn`

mod data;
mod evaluate;
mod recipe;
mod train;
mod tune;
mod watch;

use std::path::PathBuf;

use clap::Subcommand;
use warpwise_models::ann::Answer;
use warpwise_models::dataset;

use crate::cli::error::Error;
use crate::cli::files::read_data;
use crate::cli::output::print_answers;
use crate::cli::session::Session;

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
        Command::Predict { network, data } => {
            let network = dataset::network(&read_data(&network)?)?;
            let file = data::read(&data)?;
            let prediction = network.predict(data::inputs_for(&network, &file, &[])?.view());
            let prediction = prediction.map_err(|error| Error::from(error).at(&file.name))?;
            print_answers(session.format, &Answer::all(&network, &prediction))
        }
        Command::Watch(args) => watch::run(session, args),
        Command::Tune(args) => tune::run(session, args),
    }
}
