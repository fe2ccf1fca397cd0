//! What sweeps do for the advisor beyond timing: cutting off, proposing, and exchanging cases.

use tokio_stream::StreamExt;
use tonic::Code;
use warpwise_proto::v1::recommend_request::Question;
use warpwise_proto::v1::{self, SweepState};

use crate::rig::{Rig, assert_refused, plan};
use crate::sweeps::recommend;

async fn export(rig: &Rig, version: Option<u64>) -> String {
    let mut registry = rig.client.registry();
    let pieces = registry
        .export_cases(v1::ExportCasesRequest { version })
        .await;
    let pieces: Vec<_> = pieces
        .unwrap()
        .into_inner()
        .map(|piece| piece.unwrap().csv)
        .collect()
        .await;
    String::from_utf8(pieces.concat()).unwrap()
}

#[tokio::test]
async fn a_hopeless_scheme_is_cut_off_twice_and_then_skipped() {
    let rig = Rig::new(2).await;
    // No message arrives in less than ten seconds.
    let mut slow = plan(&[]);
    slow.grids[0].link_delay_s = vec![10.0];
    (slow.repeats, slow.cutoff) = (Some(3), Some(2.0));
    let (trials, report) = rig.sweep(slow).await;

    let sweep = report.sweep.unwrap();
    assert_eq!((sweep.state(), sweep.trials_done), (SweepState::Done, 15));
    for trial in trials.iter().filter(|trial| trial.case_index.is_some()) {
        let seq = trials
            .iter()
            .find(|seq| seq.case_index.is_none() && seq.repeat == trial.repeat);
        let limit = (2.0 * seq.unwrap().outcome.as_ref().unwrap().wall_s).max(0.01);
        let expected = (trial.repeat < 2).then_some(limit);
        assert_eq!(
            (trial.censored_s, trial.skipped),
            (expected, trial.repeat == 2)
        );
        assert!(trial.outcome.is_none());
    }
    for timing in &report.scenarios[0].cases[0].timings {
        let counts = [
            timing.trials_censored,
            timing.trials_skipped,
            timing.trials_failed,
        ];
        assert_eq!(counts, [2, 1, 0]);
    }
    let answer = report.scenarios[0].recommendation.clone().unwrap();
    assert_eq!(answer.best.unwrap().scheme(), v1::Scheme::Seq);
    assert!(answer.nearest[0].speedups.keys().eq(["seq"]));
    assert_eq!(export(&rig, None).await.matches('>').count(), 8);
    // The workers are free again.
    assert_eq!(rig.sweep(plan(&[])).await.1.sweep.unwrap().trials_failed, 0);
}

#[tokio::test]
async fn another_labs_cases_are_imported_once_and_learned() {
    let (there, here) = (Rig::new(2).await, Rig::new(0).await);
    let (trials, _) = there.sweep(plan(&[("lookahead", &["0", "1"])])).await;
    let table = export(&there, None).await;
    let import = async |rig: &Rig, table: &str| {
        let file = v1::InputFile {
            sha256: Vec::new(),
            name: "there.csv".to_owned(),
            content: table.into(),
        };
        let imported = rig.client.registry().import_cases(file).await;
        imported.map(|imported| imported.get_ref().added)
    };
    assert_refused(
        import(&here, "a,b\n1,2").await,
        Code::InvalidArgument,
        "there.csv",
    );
    assert_eq!(import(&here, &table).await.unwrap(), 2);
    assert_eq!(import(&here, &table).await.unwrap(), 0);
    assert_eq!(import(&there, &table).await.unwrap(), 0);

    let training = v1::TrainNetworkRequest::default();
    here.client
        .registry()
        .train_network(training)
        .await
        .unwrap();
    assert_eq!(export(&here, Some(1)).await, table);
    let values = trials.last().unwrap().features.clone();
    let full = |values: &[v1::Feature]| {
        Question::Features(v1::FullFeatures {
            values: values.into(),
        })
    };
    let answer = recommend(&here, full(&values), None).await.unwrap();
    assert_eq!(answer.nearest[0].set, "lookahead=1");
    assert!(answer.nearest[0].distance < 0.01 && answer.familiar);
    assert_refused(
        recommend(&here, full(&values[1..]), None).await,
        Code::InvalidArgument,
        "missing",
    );
}

#[tokio::test]
async fn a_proposal_avoids_what_is_measured_and_can_be_swept() {
    let rig = Rig::new(2).await;
    rig.sweep(plan(&[("payload", &["0"])])).await;
    let mut pool = plan(&[("payload", &["0"])]);
    pool.grids[0].workers = vec![1, 2];
    let mut request = v1::ProposeRequest {
        pool: Some(pool),
        cases: Some(5),
        seed: None,
    };
    let mut sweeps = rig.client.sweeps();
    let proposal = sweeps
        .propose_sweep(request.clone())
        .await
        .unwrap()
        .into_inner();
    let plan = proposal.plan.unwrap();
    assert_eq!((plan.grids.len(), proposal.reasons.len()), (2, 2));
    let distance = |workers| {
        let at = plan.grids.iter().position(|grid| grid.workers == [workers]);
        proposal.reasons[at.unwrap()].distance
    };
    assert!(distance(1) > distance(2));
    let sweep = rig.sweep(plan).await.1.sweep.unwrap();
    assert_eq!((sweep.state(), sweep.trials_failed), (SweepState::Done, 0));

    request.cases = Some(0);
    assert_refused(
        sweeps.propose_sweep(request).await,
        Code::InvalidArgument,
        "cases",
    );
}
