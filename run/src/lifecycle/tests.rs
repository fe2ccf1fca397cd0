//! A client and a coordinator, each with its own [`Lifecycle`], under faults drawn from a seed.
//!
//! The model is a list of records, and a checkpoint is the number of events done. Workers are lost
//! while they get ready, run or save, coordinators are lost and return, and the client is killed and
//! resumed from its disk. `WARPWISE_SEEDS=A..B` picks the seeds.

use std::collections::BTreeMap;
use std::panic::catch_unwind;

use warpwise_kernel::Rng;

use super::*;

const HEADER: &[u8] = b"event\n";
const WORKERS: usize = 4;

/// How a call of the coordinator, or a whole command, ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum End {
    Done,
    ClientKilled,
    CoordinatorLost,
    NoProgress,
    NoWorker,
}

struct World {
    rng: Rng,
    now: Instant,
    settings: RecoverySettings,
    /// The records of each event.
    records: Vec<Vec<u8>>,
    /// The chance of a fault at each step.
    hazard: f64,
    /// The client's records file, and the checkpoint on its disk.
    file: Vec<u8>,
    stored: Option<ResumePoint<usize>>,
    /// The attempts of the present command that the client has heard of.
    attempts: u32,
    /// Checkpoints that reached the client when its file was already past them.
    behind: u32,
}

impl World {
    fn new(seed: u64) -> Self {
        let mut rng = Rng::new(seed, 0);
        let seconds = |rng: &mut Rng| Some(Duration::from_secs(rng.below(8).into()));
        let settings = RecoverySettings::new(seconds(&mut rng), seconds(&mut rng));
        let records = (0..rng.below(200))
            .map(|event| format!("{event}\n").repeat(rng.below(3) as usize).into())
            .collect();
        Self {
            hazard: rng.between(0.0, 0.3).powi(2),
            rng,
            now: Instant::now(),
            settings,
            records,
            file: Vec::new(),
            stored: None,
            attempts: 0,
            behind: 0,
        }
    }

    /// The file of an unbroken run, after this many events.
    fn expected(&self, events: usize) -> Vec<u8> {
        [HEADER, &self.records[..events].concat()].concat()
    }

    fn pass(&mut self, most_s: f64) {
        self.now += Duration::from_secs_f64(self.rng.between(0.0, most_s));
    }

    /// One `run` or `resume`, which calls the coordinator until it has an answer.
    fn command(&mut self) -> End {
        let length = self.stored.as_ref().map_or(0, |point| point.records);
        self.file.truncate(length as usize);
        self.attempts = 0;
        let mut client = Lifecycle::new(self.settings, self.stored.clone());
        let mut spent = Duration::ZERO;
        loop {
            let length = self.file.len();
            let end = self.call(&mut client);
            if self.file.len() > length {
                spent = Duration::ZERO;
            }
            if end == End::Done {
                assert_eq!(client.recoveries(), self.attempts - 1);
            }
            if end != End::CoordinatorLost {
                return end;
            }
            let (lost, outage) = (self.now, Duration::from_secs(self.rng.below(4).into()));
            loop {
                let waited = self.now - lost;
                let left = client.coordinator_lost(self.now);
                assert_eq!(left.is_none(), spent + waited >= self.settings.patience);
                match left {
                    None => return end,
                    Some(_) if waited >= outage => break,
                    Some(_) => self.pass(0.5),
                }
            }
            spent += self.now - lost;
        }
    }

    /// One call, which a new coordinator sees through as many attempts as it can.
    fn call(&mut self, client: &mut Lifecycle<usize>) -> End {
        let from = client.resume_point().cloned();
        let base = from.as_ref().map_or(0, |point| point.records);
        let from = from.map(|point| ResumePoint {
            records: 0,
            ..point
        });
        let mut run = Lifecycle::new(self.settings, from);
        client.start(self.now);
        self.attempts += 1;
        let mut began_at = Vec::new();
        loop {
            let is_ready = !self.rng.chance(self.hazard.sqrt());
            if is_ready && let Some(end) = self.attempt(&mut run, client, base) {
                return end;
            }
            let from = run.resume_point().map(|point| point.checkpoint);
            let repeats = began_at.iter().filter(|&&at| at == from).count();
            let (lost, mut available) = (self.now, self.rng.below(7) as usize);
            loop {
                let survivors = Survivors {
                    available,
                    wanted: WORKERS,
                };
                let recovery = run.worker_lost(survivors, self.now);
                assert_eq!(
                    recovery == Recovery::GiveUp(GiveUp::NoProgress),
                    repeats == 5
                );
                match recovery {
                    Recovery::GiveUp(GiveUp::NoProgress) => return End::NoProgress,
                    Recovery::GiveUp(GiveUp::NoWorker) => {
                        assert!(available == 0 && self.now - lost <= self.settings.patience);
                        return End::NoWorker;
                    }
                    Recovery::Wait(left) if self.rng.chance(0.3) => self.now += left,
                    Recovery::Wait(left) => (self.now, available) = (self.now + left / 2, 1),
                    Recovery::Retry(workers) => {
                        assert_eq!(workers, available.min(WORKERS));
                        break;
                    }
                }
            }
            began_at.push(from);
            client.coordinator_recovered();
            self.attempts += 1;
        }
    }

    /// One attempt of the coordinator's. `None` if it loses a worker.
    fn attempt(
        &mut self,
        run: &mut Lifecycle<usize>,
        client: &mut Lifecycle<usize>,
        base: u64,
    ) -> Option<End> {
        let from = run.resume_point().map(|point| point.checkpoint);
        run.start(self.now);
        if from.is_none() {
            self.file.extend(client.deliver(run.deliver(HEADER)));
        }
        let every = self.settings.checkpoint_every;
        let (mut due, mut asked) = (every.map(|every| self.now + every), None);
        for event in from.unwrap_or(0)..self.records.len() {
            if self.rng.chance(self.hazard) {
                let ends = [End::ClientKilled, End::CoordinatorLost];
                return ends.get(self.rng.below(4) as usize).copied();
            }
            self.pass(0.5);
            let records = &self.records[event];
            let cut = self.rng.below(records.len() as u32 + 1) as usize;
            for part in [&records[..cut], &records[cut..]] {
                self.file.extend(client.deliver(run.deliver(part)));
            }
            if self.rng.chance(0.02) {
                run.hasten_checkpoint(self.now);
                due = asked.is_none().then_some(self.now);
            }
            let is_due = due.take_if(|due| *due <= self.now).is_some();
            assert_eq!(run.poll_checkpoint(self.now), is_due);
            if is_due {
                asked = Some(self.now);
            }
            if let Some(asked) = asked.take_if(|_| self.rng.chance(0.6)) {
                self.save(event + 1, run, client, base);
                run.checkpoint_done(self.now);
                due = every.map(|every| self.now + every.max(4 * (self.now - asked)));
            }
        }
        Some(End::Done)
    }

    fn save(
        &mut self,
        events: usize,
        run: &mut Lifecycle<usize>,
        client: &mut Lifecycle<usize>,
        base: u64,
    ) {
        let mut point = ResumePoint {
            checkpoint: events,
            committed: events as u64,
            records: run.emitted(),
        };
        run.keep(point.clone());
        point.records += base;
        let may_be_stored = client.keep(point.clone());
        assert_eq!(may_be_stored, self.file == self.expected(events));
        match may_be_stored {
            true => self.stored = Some(point),
            false => self.behind += 1,
        }
    }
}

/// Resumes the run until it is done, with fewer faults each time. Gives how each command ended, and
/// the checkpoints that were behind the file.
fn check_seed(seed: u64) -> (Vec<End>, u32) {
    let mut world = World::new(seed);
    let (whole, mut ends) = (world.expected(world.records.len()), Vec::new());
    while ends.last() != Some(&End::Done) {
        ends.push(world.command());
        assert!(whole.starts_with(&world.file));
        world.hazard /= 2.0;
    }
    assert_eq!(world.file, whole);
    (ends, world.behind)
}

#[test]
fn each_record_arrives_once_under_seeded_faults() {
    let text = std::env::var("WARPWISE_SEEDS").unwrap_or("0..5000".into());
    let (first, end) = text.split_once("..").expect("WARPWISE_SEEDS=A..B");
    let seeds = first.parse().unwrap()..end.parse::<u64>().unwrap();
    let (mut ends, mut behind) = (BTreeMap::new(), 0);
    for seed in seeds.clone() {
        let found = catch_unwind(|| check_seed(seed))
            .unwrap_or_else(|_| panic!("replay with WARPWISE_SEEDS={seed}..{}", seed + 1));
        (found.0.into_iter()).for_each(|end| *ends.entry(end).or_insert(0) += 1);
        behind += found.1;
    }
    if seeds.count() >= 5000 {
        let is_covered = ends.len() == 5 && ends.values().all(|&count| count >= 20);
        assert!(is_covered && behind >= 20, "{ends:?}, {behind} behind");
    }
}

#[test]
fn a_time_of_decades_between_checkpoints_means_none() {
    let settings = RecoverySettings::new(Some(Duration::MAX), Some(Duration::MAX));
    let (mut run, now) = (Lifecycle::<()>::new(settings, None), Instant::now());
    run.start(now);
    assert_eq!(run.checkpoint_due(), None);
    assert_eq!(run.coordinator_lost(now), Some(Duration::MAX));
}

#[test]
fn a_coordinator_that_returns_only_to_fail_again_uses_up_the_patience() {
    let settings = RecoverySettings::new(None, Some(Duration::from_secs(3)));
    let (mut run, mut now) = (Lifecycle::<()>::new(settings, None), Instant::now());
    let seconds_left = [5.0, 5.0, 6.0, 2.0, 6.0, 6.0].map(|gvt| {
        run.start(now);
        now += Duration::from_secs(100);
        run.reached(gvt);
        let left = run.coordinator_lost(now);
        now += Duration::from_secs(1);
        left.map_or(0, |left| left.as_secs())
    });
    assert_eq!(seconds_left, [3, 2, 3, 2, 1, 0]);
}
