//! Pauses all the nodes at one key, where they hold just what a sequential run would. That is how a
//! checkpoint is taken, and how a run finds out whether its model fits in memory.
//!
//! First the nodes freeze, and report how far each has committed. The greatest committed key becomes
//! the point of the pause. Nodes undo what they have run past it, run their safe events up to it, and
//! wait. Once GVT has reached it and a further round has passed with nothing sent, every message is in its queue. For a
//! checkpoint the nodes save during one more round, so that none runs on before all have saved.

use std::mem;

use crate::key::Key;

/// What a GVT update tells the nodes to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stage {
    Run,
    Freeze,
    PauseAt(Key),
    SaveAt(Key),
}

impl Stage {
    /// No event at or after this may run.
    #[inline]
    pub fn bound(self) -> Key {
        match self {
            Self::Run => Key::MAX,
            Self::Freeze => Key::MIN,
            Self::PauseAt(key) | Self::SaveAt(key) => key,
        }
    }
}

/// What one round found, as far as a pause depends on it.
pub(super) struct RoundResult {
    pub gvt: Key,
    /// The farthest that any node has committed.
    pub committed: Key,
    pub nothing_sent: bool,
    pub is_over_budget: bool,
}

/// The state machine of a pause. Each worker has one, and they all agree.
pub(super) struct Pause {
    pub wants_checkpoint: bool,
    stage: Stage,
    /// Rounds that have ended in this stage.
    rounds: u64,
    last_gvt: Key,
}

impl Pause {
    pub fn new() -> Self {
        Self {
            wants_checkpoint: false,
            stage: Stage::Run,
            rounds: 0,
            last_gvt: Key::MIN,
        }
    }

    /// The stage of the round that is being reported.
    pub fn stage(&self) -> Stage {
        self.stage
    }

    /// The key of the pause, once all speculation has been undone and its antimessages are in.
    pub fn rewound_to(&self, nothing_sent: bool) -> Option<Key> {
        match self.stage {
            Stage::PauseAt(key) if self.rounds > 0 || nothing_sent => Some(key),
            _ => None,
        }
    }

    /// The stage for the GVT update.
    pub fn next(&mut self, found: &RoundResult) -> Stage {
        let has_started = found.gvt > Key::MIN;
        let stage = match self.stage {
            Stage::Run if has_started && (self.wants_checkpoint || found.is_over_budget) => {
                Stage::Freeze
            }
            Stage::Freeze => Stage::PauseAt(found.gvt.max(found.committed)),
            Stage::PauseAt(key) if self.last_gvt >= key && found.nothing_sent => {
                match mem::take(&mut self.wants_checkpoint) {
                    true => Stage::SaveAt(key),
                    false => Stage::Run,
                }
            }
            Stage::SaveAt(_) => Stage::Run,
            stage => stage,
        };
        let is_same = mem::replace(&mut self.stage, stage) == stage;
        self.rounds = if is_same { self.rounds + 1 } else { 0 };
        self.last_gvt = found.gvt;
        stage
    }
}
