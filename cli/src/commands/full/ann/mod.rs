//! `warpwise ann`

mod compare;
mod train;

use std::path::{Path, PathBuf};

use clap::Subcommand;
use warpwise_models::ann;

use super::dbn::print_answers;
use super::table_flags::{Form, Learned};
use crate::files::{read_input, scenario::Draft};
use crate::{Error, Session, values};

#[derive(Subcommand)]
pub enum Command {
    /// Train a network on a table, as a DEVS simulation
    Train(train::Args),
    /// Run a table's rows through a trained network
    Predict {
        /// A network from `ann train` or `dbn train`
        #[arg(value_name = "NETWORK")]
        network: PathBuf,
        /// A table with the network's input columns, in any order
        #[arg(value_name = "DATA.csv")]
        data: PathBuf,
        #[command(flatten)]
        form: Form,
    },
    /// Train under each rule and activation over several seeds, and plot error against epoch
    Compare(compare::Args),
}

pub fn run(session: &Session, command: Command) -> Result<(), Error> {
    match command {
        Command::Train(args) => train::run(session, args),
        Command::Predict {
            network,
            data,
            form,
        } => {
            let answers = ann::predict(read_input(&network)?, read_input(&data)?, &form.reading())?;
            print_answers(session, &answers)
        }
        Command::Compare(args) => compare::run(session, args),
    }
}

/// What to learn. The model `ann` checks each value.
#[derive(clap::Args)]
struct Problem {
    /// The table to learn
    #[arg(value_name = "DATA.csv")]
    data: PathBuf,

    /// The column to predict
    #[arg(long, value_name = "COLUMN")]
    target: String,

    #[command(flatten)]
    table: Learned,

    /// Whether the target holds classes or values [default: values if they are numbers with
    /// decimals or over 20 different ones]
    #[arg(long, value_name = "classes|values")]
    task: Option<String>,

    /// Units in each hidden layer, such as 12,6 [default: 8]
    #[arg(long, alias = "layers", value_name = "N,N", allow_hyphen_values = true)]
    hidden: Option<String>,

    /// The learning rate; rprop has none [default: 0.3]
    #[arg(long, value_name = "X")]
    rate: Option<String>,

    /// The share of the last step that the rule `momentum` adds [default: 0.7]
    #[arg(long, value_name = "X")]
    momentum: Option<String>,

    /// Stop at this mean squared error [default: 0.001]
    #[arg(long, value_name = "X")]
    error: Option<String>,

    /// Stop after this many passes over the data [default: 5000]
    #[arg(long, value_name = "N")]
    epochs: Option<String>,

    /// Seed of the first weights
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = values::seed)]
    seed: u64,
}

impl Problem {
    fn draft<'c>(&self, session: &'c Session) -> Result<Draft<'c>, Error> {
        let fix = "this command needs the bundled models; build on `warpwise::bundled()`";
        let mut draft = Draft::new(&session.catalog, "ann").or(Err(Error::Input(fix.into())))?;
        draft.scenario.seed = self.seed;
        draft.set("data", "", &self.data, "DATA.csv".into())?;
        for (key, value) in self.table.reading().settings() {
            set_flag(&mut draft, key, Some(value))?;
        }
        let target = Some(self.target.clone());
        for (key, value) in [
            ("target", &target),
            ("task", &self.task),
            ("hidden", &self.hidden),
            ("rate", &self.rate),
            ("momentum", &self.momentum),
            ("error", &self.error),
            ("epochs", &self.epochs),
        ] {
            set_flag(&mut draft, key, value.as_ref())?;
        }
        Ok(draft)
    }
}

/// Sets the parameter that has the flag's own name, if the flag is given.
fn set_flag(draft: &mut Draft<'_>, key: &str, value: Option<impl ToString>) -> Result<(), Error> {
    match value.map(|value| value.to_string()) {
        Some(value) => draft.set(key, &value, Path::new(&value), format!("--{key}")),
        None => Ok(()),
    }
}
