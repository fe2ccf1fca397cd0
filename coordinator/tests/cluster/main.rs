//! A coordinator and its workers in one process, talking real gRPC over loopback.

mod builds;
mod faults;
mod inputs;
mod learning;
mod limits;
mod machines;
mod membership;
mod proxy;
mod rig;
mod ring;
mod runs;
mod shares;
mod sweep_faults;
mod sweeps;
