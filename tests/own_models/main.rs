//! The product with models that only a user could bring.
//!
//! This executable is both the tests and, when they start it again, the product with those models.

mod builds;
#[allow(dead_code, reason = "most of it serves the other tests")]
#[path = "../cli/lab.rs"]
mod lab;
#[allow(dead_code, reason = "most of it serves the other tests")]
#[path = "../cli/long_run.rs"]
mod long_run;
mod outages;
mod runaway;
mod shapes;
mod types;
mod unruly;

use std::env;
use std::path::Path;
use std::process::{Command, ExitCode};

use libtest_mimic::Arguments;
use warpwise::Catalog;
use warpwise::devs::Devs;

use lab::Lab;

const AS_PRODUCT: &str = "WARPWISE_TEST_AS_PRODUCT";

macro_rules! tests {
    ($($test:ident),*) => {
        vec![$(Trial::test(stringify!($test), || { $test(); Ok(()) })),*]
    };
}
pub(crate) use tests;

fn main() -> ExitCode {
    if env::var_os(AS_PRODUCT).is_some() {
        let catalog = (Catalog::new().with::<unruly::Unruly>())
            .with::<shapes::Shapes>()
            .with::<shapes::Gauge>()
            .with::<Devs<shapes::Pair>>();
        return warpwise::main(catalog);
    }
    let trials = [
        builds::trials(),
        outages::trials(),
        runaway::trials(),
        types::trials(),
    ];
    libtest_mimic::run(
        &Arguments::from_args(),
        trials.into_iter().flatten().collect(),
    )
    .exit_code()
}

/// This executable, or a copy of it, as the product.
fn product(executable: &Path) -> Command {
    let mut command = Command::new(executable);
    command.env(AS_PRODUCT, "1");
    command
}

fn lab() -> Lab {
    Lab::running(|| product(&env::current_exe().unwrap()))
}
