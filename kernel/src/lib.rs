//! The Warpwise simulation kernel: model API, event queue, rollback and five synchronization schemes.
