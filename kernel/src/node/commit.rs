//! What a verdict makes final, and what a node has to show when the run is over.

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::{Node, Phase};
use crate::{
    gvt::{Stage, Verdict},
    key::Key,
    model::{Model, Summary},
    object::serialize_into,
    outcome::{Part, RunError},
    panic::catch,
    random::mix,
};

impl<M: Model> Node<M> {
    /// Commits everything strictly below the verdict's GVT.
    pub(super) fn commit(&mut self, verdict: &Verdict) {
        self.ledger.accept(verdict);
        self.policy.adapt(&self.last_round, verdict.all_waited);
        self.announced_halt = verdict.halt;
        let gvt = self.ledger.gvt();
        if self.leader.is_some() {
            self.statistics.gvt_rounds += 1;
        }
        if verdict.gvt >= verdict.halt {
            // Every node does the same, so the antimessages from this are never sent.
            self.rewind(verdict.halt);
            self.phase = Phase::Finished;
        }
        if std::mem::replace(&mut self.stage, verdict.stage) == Stage::Run
            && verdict.stage != Stage::Run
        {
            self.rewind(verdict.stage.bound());
        }
        self.output.commit(gvt);
        self.outbox.release_committed(gvt);
        self.history.collect_fossils(gvt);
        if self.history.is_cluttered() {
            self.compact();
        }
        if matches!(self.stage, Stage::SaveAt(_)) && self.phase == Phase::Running {
            self.saved = Some(self.save());
        }
        let (rollbacks, events) = (self.statistics.rollbacks, self.statistics.processed);
        self.trails.update(
            gvt,
            (rollbacks + 1) as f64 / (events + 1000) as f64,
            self.event_ns,
        );
    }

    pub(super) fn compact(&mut self) {
        self.history.compact(self.ledger.gvt(), &mut self.objects);
        self.high_water = self
            .history
            .events()
            .map(|event| event.key)
            .max()
            .unwrap_or(Key::MIN);
    }

    /// This node's share of the outcome, once it has finished.
    pub fn conclude(&mut self) -> Result<Part, RunError> {
        let rules = &self.handler.rules;
        let mut part = Part {
            summary: Summary::until(rules.clock.seconds(rules.end.min(self.gvt().time))),
            digest: self.output.digest()?,
            halt: self.output.halt_before(self.ledger.gvt()),
            statistics: self.statistics.clone(),
            ..Part::default()
        };
        if part
            .halt
            .as_ref()
            .is_some_and(|halt| halt.failure.is_some())
        {
            return Ok(part);
        }
        let mut bytes = Vec::new();
        for (slot, object) in (0..).zip(&self.objects) {
            let id = self.partition.object_at(self.id, slot);
            serialize_into(&mut bytes, &object.state)
                .map_err(|error| RunError::unserializable("state", &error))?;
            let hash = xxh3_64_with_seed(&bytes, object.vitals.hash ^ mix(id.0.into()));
            part.digest = part.digest.wrapping_add(hash);
            part.sent_past_end |= object.vitals.sent_past_end;
            let (model, summary) = (&self.handler.model, &mut part.summary);
            if let Err(panic) = catch(|| model.report(id, &object.state, summary)) {
                part.unreported = part.unreported.into_iter().chain([(id, panic)]).min();
            }
            self.handler.pulse.beat();
        }
        Ok(part)
    }
}
