//! The gRPC API of Warpwise.
