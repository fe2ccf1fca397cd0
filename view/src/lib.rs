//! What Warpwise shows people: charts.

pub mod chart;
