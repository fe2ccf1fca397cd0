//! The kinds of input that would cause a panic, a hang or a huge allocation if they were let in,
//! each in its simplest form.

use super::{
    CHECKPOINT, MAIL, PART, RECORDS,
    model::{OBJECTS, Payload},
    on_a_node_stack,
    round_robin::RoundRobin,
};
use crate::{
    Configuration, ObjectId, Scheme, Statistics,
    checkpoint::Piece,
    event::{Envelope, Tag},
    gvt::{GvtUpdate, Report, Round, Stage, Utilization},
    key::Key,
    message::{Batch, Message},
    object::KernelState,
    outcome::{Part, Termination},
    placement::NodeId,
    records::RecordBatch,
    time::Clock,
};

/// A turn by which some events have committed.
const MIDWAY: u8 = 24;

fn encode(value: &impl serde::Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).unwrap()
}

fn write(message: &Message) -> Vec<u8> {
    let mut bytes = Vec::new();
    message.write(&mut bytes).unwrap();
    bytes
}

fn key(time: u64, sender: u32, count: u64) -> Key {
    Key::new(time, 0, 0, ObjectId(sender), count)
}

fn time_warp() -> u8 {
    Scheme::ALL.iter().position(|s| *s == Scheme::Tw).unwrap() as u8
}

fn is_delivered(node: u8, turn: u8, mail: &[u8]) -> bool {
    on_a_node_stack(|| MAIL.check(&[&[time_warp(), node, turn], mail].concat()))
}

fn is_resumed(change: impl FnOnce(&mut Piece)) -> bool {
    let mut pieces = RoundRobin::new(Scheme::Seq, None).save();
    change(&mut pieces[0]);
    on_a_node_stack(|| CHECKPOINT.check(&encode(&(time_warp(), pieces))))
}

/// A batch of one event, whose payload is given as bytes.
fn batch(key: Key, payload: &[u8]) -> Vec<u8> {
    let batch = Batch::of(vec![Envelope {
        key,
        slot: 0,
        tag: Tag::FIRST,
        payload: (),
    }]);
    let bytes = write(&Message::Batch { round: 0, batch });
    let (head, no_antimessages) = bytes.split_at(bytes.len() - 1);
    [head, payload, no_antimessages].concat()
}

fn pending(key: Key, payload: &[u8]) -> Vec<u8> {
    [&encode(&(key, ObjectId(0))), payload].concat()
}

fn plain() -> Vec<u8> {
    encode(&Payload::Link(None))
}

#[test]
fn a_payload_cannot_claim_endless_items_or_depth() {
    let chain = |links| [[1, 1].repeat(links), plain()].concat();
    let accepted = |payload: &[u8]| {
        let key = key(20, 0, 999);
        let resumed = is_resumed(|piece| piece.events.extend(pending(key, payload)));
        assert_eq!(is_delivered(1, 0, &batch(key, payload)), resumed);
        resumed
    };
    assert!(accepted(&chain(1000)));
    assert!(!accepted(&chain(1_000_000)));
    assert!(!accepted(&encode(&(3u8, u64::MAX))), "a list of units");
    assert!(!accepted(&encode(&(4u8, u64::MAX))), "a map of units");
    let lists_in_lists = encode(&(2u8, 30_000usize)).repeat(20_000);
    assert!(!accepted(&lists_in_lists));
}

#[test]
fn an_event_that_no_handler_could_have_sent_is_refused() {
    let impossible = [
        Key::MIN,
        key(1, 0, 999),
        key(30, 0, 999),
        key(20, OBJECTS, 0),
        key(20, 0, u64::MAX),
        Key::start_of(20, Key::LAST_GENERATION + 1),
    ];
    assert!(is_delivered(1, MIDWAY, &batch(key(20, 0, 999), &plain())));
    for key in impossible {
        assert!(!is_delivered(1, MIDWAY, &batch(key, &plain())), "{key:?}");
        let resumed = is_resumed(|piece| piece.events.extend(pending(key, &plain())));
        assert!(!resumed, "{key:?}");
    }
}

#[test]
fn an_antimessage_cannot_reach_an_object_that_is_not_made_yet() {
    let mut batch = Batch::of::<Payload>(Vec::new());
    batch.antimessages.push(Envelope {
        key: Key::MIN,
        slot: 0,
        tag: Tag::FIRST,
        payload: (),
    });
    let mail = write(&Message::Batch { round: 0, batch });
    assert!(!is_delivered(1, 0, &mail));
}

#[test]
fn a_gvt_update_can_neither_undo_what_is_committed_nor_skip_what_is_pending() {
    let update = |gvt, termination, stage| {
        write(&Message::GvtUpdate(GvtUpdate {
            gvt,
            termination,
            earliest_input: Key::MIN,
            utilization: Utilization::NONE,
            allowance: Some(Round::first_allowance(&Configuration::sequential())),
            stage,
            expected: 0,
        }))
    };
    let late = key(29, 0, 0);
    let false_ones = [
        update(Key::MIN, Key::MAX, Stage::Run),
        update(late, Key::MIN, Stage::Run),
        update(late, Key::MAX, Stage::PauseAt(Key::MIN)),
        update(late, Key::MAX, Stage::Run),
    ];
    for (index, mail) in false_ones.iter().enumerate() {
        assert!(!is_delivered(1, MIDWAY, mail), "{index}");
    }
}

#[test]
fn a_report_cannot_overflow_the_leaders_counts() {
    let report = write(&Message::Report(Report {
        from: NodeId(1),
        least: Key::MAX,
        termination: Key::MAX,
        earliest_output: Key::MAX,
        committed: Key::MIN,
        bytes: 0,
        utilization: Utilization::NONE,
        wants_checkpoint: false,
        sent: vec![(NodeId(0), u64::MAX); 2],
    }));
    assert!(!is_delivered(0, 0, &report));
}

#[test]
fn a_checkpoint_with_counts_about_to_overflow_is_refused() {
    let with_sends = |sends| {
        is_resumed(|piece| {
            let object = |id| {
                let mut kernel = KernelState::new(0, id);
                kernel.sends = sends;
                encode(&(id, kernel, Payload::Link(None)))
            };
            piece.objects = (0..OBJECTS).map(ObjectId).flat_map(object).collect();
        })
    };
    assert!(with_sends(999));
    assert!(!with_sends(u64::MAX));
    assert!(!is_resumed(|piece| piece.committed = u64::MAX));
}

#[test]
fn a_checkpoint_cannot_blame_an_object_that_does_not_exist() {
    let stopped_by = |object| {
        is_resumed(|piece| {
            piece.termination = Some(Termination {
                bound: key(20, 0, 0),
                cause: key(1, 0, 0),
                object: ObjectId(object),
                failure: None,
            });
        })
    };
    assert!(stopped_by(0));
    assert!(!stopped_by(OBJECTS));
}

#[test]
fn records_out_of_order_or_past_their_watermark_are_refused() {
    let accepted = |times: &[u64]| {
        let mut batch = RecordBatch::default();
        for time in times {
            batch
                .push(key(*time, 0, 0), Clock::new(1.0).unwrap(), &())
                .unwrap();
        }
        batch.advance(key(5, 0, 0));
        RECORDS.check(&batch.encode())
    };
    assert!(accepted(&[1, 1, 4]));
    assert!(!accepted(&[4, 1]));
    assert!(!accepted(&[1, 5]));
}

#[test]
fn results_merge_without_overflow_and_take_a_finite_time() {
    let mut part = Part {
        statistics: postcard::from_bytes(&encode(&[u64::MAX; 9])).unwrap(),
        ..Part::default()
    };
    let merged = part.clone().merge(part.clone());
    assert_eq!(merged.statistics, part.statistics);
    for wall_s in [f64::INFINITY, f64::NAN, -1.0] {
        part.wall_s = wall_s;
        assert!(!PART.check(&part.encode()), "{wall_s}");
    }
}

#[test]
fn a_result_cannot_hold_a_sum_that_takes_for_ever_to_add_to() {
    let with_terms = |terms| {
        let summary = (0.0, vec![("s", 1u8, vec![1.0; terms], 0.0)]);
        let rest = (
            Statistics::default(),
            None::<Termination>,
            None::<()>,
            false,
            0.0,
        );
        PART.check(&encode(&(0u64, summary, rest)))
    };
    assert!(with_terms(40));
    assert!(!with_terms(100_000));
}
