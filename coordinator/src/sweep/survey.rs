//! Settles the hardware on which a scenario is timed, and measures its cases' features there.
//!
//! A label compares a case's schemes and repeats with each other and with `seq`. So all trials of a
//! case get teams of one shape, and `seq` a worker like the first of those teams.

use std::{collections::BTreeMap, sync::Arc};

use tonic::Status;
use warpwise_advisor::{Cluster, Features};
use warpwise_kernel::Simulation;

use super::{
    job::Job,
    patience::{self, Patience, Team},
    plan::{Case, Subject},
    shape::Shape,
};
use crate::{advice::Study, floor::Work, membership::Member};

/// The shapes of a subject's stored trials, by the place of their case. `None` is `seq`.
pub(super) type Shapes = BTreeMap<Option<usize>, Shape>;

/// Where `seq` or one case is timed.
pub(super) struct Site {
    case: Case,
    shape: Shape,
    cluster: Cluster,
}

/// Waits for the workers that `subject` needs. Gives the site of `seq`, then those of its cases.
pub(super) async fn sites(
    job: &Job,
    subject: &Subject,
    index: usize,
    stored: &Shapes,
) -> Result<Vec<Site>, Status> {
    let choose = |roster: &[Arc<Member>]| -> Result<Vec<(Case, Shape, Team)>, String> {
        patience::enough(roster, subject.workers())?;
        let hardware = patience::hardware(roster);
        let baseline = stored.get(&None).cloned();
        let baseline =
            baseline.unwrap_or_else(|| Shape::baseline(&hardware, subject.workers(), index));
        let mut shapes = vec![(Case::default(), baseline.clone())];
        for (place, case) in subject.cases.iter().enumerate() {
            let fresh = || baseline.widened(&hardware, case.layout.workers as usize);
            let shape = stored.get(&Some(place)).cloned().unwrap_or_else(fresh);
            shapes.push((case.clone(), shape));
        }
        let staff = |(case, shape)| patience::team(&shape, roster).map(|team| (case, shape, team));
        shapes.into_iter().map(staff).collect()
    };
    let mut patience = Patience::new(job);
    'attempt: loop {
        let mut sites = Vec::new();
        for (case, shape, team) in patience.until(choose).await? {
            match job.lab.cluster(&team, case.link_delay).await {
                Ok(cluster) => sites.push(Site {
                    case,
                    shape,
                    cluster,
                }),
                Err(status) => {
                    patience.bear(status).await?;
                    continue 'attempt;
                }
            }
        }
        return Ok(sites);
    }
}

/// What the pilot run and the workers showed of one subject.
pub(super) struct Survey {
    pub(super) theoretical_speedup: f64,
    /// In the order of the sites.
    measured: Vec<(Shape, Features)>,
}

impl Survey {
    /// Fails only if the model does.
    pub(super) async fn take(
        job: &Job,
        simulation: Simulation,
        sites: Vec<Site>,
    ) -> Result<Self, Status> {
        let floor = &job.lab.floor;
        let quiet = floor.claim(Work::Survey, floor.home()).await;
        let study = Study::of(simulation, quiet).await?;
        let mut measured = Vec::new();
        for site in sites {
            let features = study.features(&site.cluster, &site.case.layout).await?;
            measured.push((site.shape, features));
        }
        Ok(Self {
            theoretical_speedup: study.profile.theoretical_speedup(),
            measured,
        })
    }

    /// The shape and features of the case at `place`, or of `seq`.
    pub(super) fn of(&self, place: Option<usize>) -> &(Shape, Features) {
        &self.measured[place.map_or(0, |place| place + 1)]
    }
}
