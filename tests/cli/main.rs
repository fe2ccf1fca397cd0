//! The product as its users meet it: every test runs the real binary, on loopback only.

mod advice;
mod agreement;
mod bad_input;
mod crowd;
mod files;
mod inspection;
mod lab;
mod placement;
#[cfg(target_os = "linux")]
mod processes;
mod recovery;
mod replications;
mod restarts;
mod schemes;
mod security;
