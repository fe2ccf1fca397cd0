//! The models that come with Warpwise.
