//! Brings all the nodes to rest at one key, so that their states make a checkpoint.
//!
//! Nodes undo what they have run past the key and wait there. Once GVT has reached it and a further
//! round has passed with nothing sent, every message is in its queue. The nodes save during one
//! more round, so that none runs on before all have saved.

use serde::{Deserialize, Serialize};

use crate::key::Key;

/// What a verdict tells the nodes to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Stage {
    Run,
    PauseAt(Key),
    SaveAt(Key),
}

impl Stage {
    /// No event at or after this may run.
    pub fn bound(self) -> Key {
        match self {
            Self::Run => Key::MAX,
            Self::PauseAt(key) | Self::SaveAt(key) => key,
        }
    }
}

/// The leader's side.
pub(super) struct Pause {
    /// How far past GVT nodes may have run events that they cannot undo.
    margin: u64,
    pub requested: bool,
    stage: Stage,
    last_gvt: Key,
}

impl Pause {
    pub fn new(margin: u64) -> Self {
        Self {
            margin,
            requested: false,
            stage: Stage::Run,
            last_gvt: Key::MIN,
        }
    }

    /// The stage for the verdict of a round that found `gvt`.
    pub fn next(&mut self, gvt: Key, nothing_sent: bool) -> Stage {
        self.stage = match self.stage {
            Stage::Run if std::mem::take(&mut self.requested) => {
                Stage::PauseAt(gvt.max(gvt.window_end(self.margin)))
            }
            Stage::PauseAt(key) if self.last_gvt >= key && nothing_sent => Stage::SaveAt(key),
            Stage::SaveAt(_) => Stage::Run,
            stage => stage,
        };
        self.last_gvt = gvt;
        self.stage
    }
}
