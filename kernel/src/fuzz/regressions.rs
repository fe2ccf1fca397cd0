//! The kinds of input that would cause a panic, a hang or a huge allocation if they were let in,
//! each in its simplest form.

use super::{
    CHECKPOINT, MAIL, PART, RECORDS,
    model::{OBJECTS, Payload},
    on_a_node_stack, saved,
};
use crate::{
    ObjectId, Scheme, Statistics,
    checkpoint::{
        Piece,
        piece::{Content, Entry, Totals},
    },
    codec::Form,
    event::{Envelope, Tag},
    gvt::{Report, WorkerReport},
    key::Key,
    message::{Batch, frame},
    object::KernelState,
    outcome::{Part, Termination},
    records::RecordBatch,
    time::Clock,
};

/// A turn by which some events have committed.
const MIDWAY: u8 = 24;

fn encode(value: &impl serde::Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).unwrap()
}

/// A frame with these bytes of a batch, for thread 0.
fn frame_of(batch: &[u8]) -> Vec<u8> {
    [&[0, 0][..], &(batch.len() as u32).to_le_bytes(), batch].concat()
}

fn write(batch: &Batch) -> Vec<u8> {
    let mut bytes = Vec::new();
    batch.write(&mut bytes).unwrap();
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

fn is_resumed(change: impl FnOnce(&mut Vec<u8>, &mut Totals)) -> bool {
    let (mut shard, mut totals) = saved(Scheme::Seq);
    change(&mut shard, &mut totals);
    let totals = Piece(Content::Totals(totals)).encode();
    let bytes = [vec![time_warp(), totals.len() as u8], totals, shard].concat();
    on_a_node_stack(|| CHECKPOINT.check(&bytes))
}

fn entry(object: u32, is_event: bool, bytes: &[u8]) -> Vec<u8> {
    let mut shard = Vec::new();
    let entry = Entry {
        object: ObjectId(object),
        is_event,
        form: Form::Compact,
        bytes,
    };
    entry.write(&mut shard);
    shard
}

/// A batch of one event, whose payload is given as bytes.
fn batch(key: Key, payload: &[u8]) -> Vec<u8> {
    let batch = Batch::of(vec![Envelope {
        key,
        slot: 0,
        tag: Tag::FIRST,
        payload: (),
    }]);
    let bytes = write(&batch);
    let (head, no_antimessages) = bytes.split_at(bytes.len() - 1);
    frame_of(&[head, payload, no_antimessages].concat())
}

fn pending(key: Key, payload: &[u8]) -> Vec<u8> {
    entry(0, true, &[&encode(&key), payload].concat())
}

fn plain() -> Vec<u8> {
    encode(&Payload::Link(None))
}

#[test]
fn a_payload_cannot_claim_endless_items_or_depth() {
    let chain = |links| [[1, 1].repeat(links), plain()].concat();
    let accepted = |payload: &[u8]| {
        let key = key(20, 0, 999);
        let resumed = is_resumed(|shard, _| shard.extend(pending(key, payload)));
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
        let resumed = is_resumed(|shard, _| shard.extend(pending(key, &plain())));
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
    let mail = frame_of(&write(&batch));
    assert!(!is_delivered(1, 0, &mail));
}

#[test]
fn a_report_can_neither_take_gvt_back_nor_run_rounds_ahead() {
    let reports = |least, termination, count| {
        let report = WorkerReport {
            nodes: Report {
                least,
                termination,
                ..Report::NONE
            },
            limit: u64::MAX,
            wants_checkpoint: false,
        };
        let mut bytes = Vec::new();
        (0..count).for_each(|_| frame::push_report(&mut bytes, &report));
        bytes
    };
    let false_ones = [
        reports(Key::MIN, Key::MAX, 1),
        reports(Key::MAX, Key::MIN, 1),
        reports(Key::MAX, Key::MAX, 3),
    ];
    for (index, mail) in false_ones.iter().enumerate() {
        assert!(!is_delivered(1, MIDWAY, mail), "{index}");
    }
}

#[test]
fn a_frame_cannot_address_a_thread_that_does_not_exist() {
    let mut mail = batch(key(20, 0, 999), &plain());
    mail[0] = 1;
    assert!(!is_delivered(1, MIDWAY, &mail));
}

#[test]
fn a_checkpoint_holds_each_object_once_and_no_count_that_is_about_to_overflow() {
    let with = |ids: Vec<u32>, sends| {
        let object = |id| {
            let mut kernel = KernelState::new(0, ObjectId(id));
            kernel.sends = sends;
            entry(id, false, &encode(&(kernel, Payload::Link(None))))
        };
        is_resumed(|shard, _| *shard = ids.into_iter().flat_map(object).collect())
    };
    assert!(with((0..OBJECTS).rev().collect(), 999));
    assert!(!with((0..OBJECTS).collect(), u64::MAX));
    assert!(!with((1..OBJECTS).collect(), 999));
    assert!(!with((1..=OBJECTS).collect(), 999));
    assert!(!with((0..OBJECTS).map(|id| id.max(1)).collect(), 999));
    assert!(!is_resumed(|_, totals| totals.committed = u64::MAX));
}

#[test]
fn a_checkpoint_cannot_blame_an_object_that_does_not_exist() {
    let stopped_by = |object| {
        is_resumed(|_, totals| {
            totals.termination = Some(Termination {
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
