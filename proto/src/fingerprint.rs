//! Tells whether two processes would give the same answer for a model.
//!
//! Another build of the model, or of the code beneath it, could give a wrong answer with no other sign.

use std::collections::BTreeMap;

use warpwise_kernel::Catalog;
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// The parts of Warpwise that a model runs on, each with the hash of its source.
const LIBRARIES: [(&str, &str); 4] = [
    ("kernel", warpwise_kernel::STAMP),
    ("devs", warpwise_devs::STAMP),
    ("dbn", warpwise_dbn::STAMP),
    ("input", warpwise_input::STAMP),
];

/// The hash of each library's source, by its name.
pub fn libraries() -> BTreeMap<String, String> {
    LIBRARIES
        .map(|(name, stamp)| (name.into(), stamp.into()))
        .into()
}

/// The fingerprint of each model, by its name. It covers the [libraries].
///
/// A daemon takes these when it starts, while its executable is certain to be readable.
pub fn models(catalog: &Catalog) -> BTreeMap<String, u64> {
    let with_libraries = |name: &str| {
        let add = |hash, (_, stamp): (_, &str)| xxh3_64_with_seed(stamp.as_bytes(), hash);
        let own = catalog.fingerprint(name).ok()?;
        Some((name.to_owned(), LIBRARIES.into_iter().fold(own, add)))
    };
    catalog.names().filter_map(with_libraries).collect()
}

/// The first of this build's libraries that is not as among the `others`.
pub fn other_library(others: &BTreeMap<String, String>) -> Option<&'static str> {
    let differs = |(name, own): &(&str, &str)| others.get(*name).is_none_or(|other| other != own);
    LIBRARIES.into_iter().find(differs).map(|(name, _)| name)
}
