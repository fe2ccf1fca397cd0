//! The product as its users meet it: every test runs the real binary, on loopback only.

mod advice;
mod agreement;
mod bad_input;
mod crowd;
mod dashboard;
mod dbn;
mod devs;
#[cfg(target_os = "linux")]
mod disk;
mod files;
mod inspection;
mod lab;
mod learning;
#[cfg(target_os = "linux")]
mod links;
mod long_run;
mod monitoring;
mod pilot_memory;
mod placement;
#[cfg(target_os = "linux")]
mod processes;
mod published;
#[cfg(target_os = "linux")]
mod recovery;
mod replications;
mod restarts;
mod resume;
mod schemes;
mod security;
mod size;
#[cfg(target_os = "linux")]
mod soak;
mod stored;
mod waveform;
mod web;
