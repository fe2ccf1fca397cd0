//! The Warpwise coordinator: membership, runs, sweeps and the registry.
