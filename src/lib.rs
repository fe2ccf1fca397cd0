//! Warpwise.
