//! Features, training and ranking of configurations for Warpwise.
