//! What Warpwise shows people: charts, the dashboard, reports and exported trials.
//!
//! This crate serves the `warpwise` command line, and its interface may change in any release.

pub mod chart;
pub mod dashboard;
mod html;
pub mod plots;
mod trials;
pub mod words;

pub use html::report::report;
pub use trials::TrialsCsv;
