//! The Warpwise worker daemon.
