//! Worked cases of the formalism. Each runs on every size of block and under every scheme.

mod script;

use script::{Actor, IN, OUT, failure, log, outputs};
use warpwise_devs::{Coupled, Formalism, Out, System};

/// `a` and `b` are both due at 2 s, and `a` feeds `b`.
fn collision(actor: Actor) -> Coupled {
    let mut top = Coupled::new();
    let (a, b) = (
        top.add("a", Actor::due(&[2.0]).saying(7)),
        top.add("b", actor),
    );
    top.couple(a, &OUT, b, &IN);
    top.select([b, a]);
    top
}

fn classic(top: Coupled) -> System {
    let mut system = System::new(top);
    system.formalism = Formalism::Classic;
    system
}

#[test]
fn input_at_a_deadline_is_internal_then_external_with_no_time_elapsed() {
    let log = log!(System::new(collision(Actor::due(&[2.0, 3.0]))));
    assert_eq!(log, ["a: 2 int", "b: 2 int; 2 ext e=0 [7]; 5 int"]);
}

#[test]
fn a_message_that_passes_through_a_coupled_model_arrives_as_over_one_coupling() {
    let log = log!({
        let mut wire = Coupled::new();
        wire.couple_through(&IN, &OUT);
        let mut top = Coupled::new();
        let a = top.add("a", Actor::due(&[2.0]).saying(7));
        let wire = top.add("wire", wire);
        let b = top.add("b", Actor::due(&[2.0]).confluent());
        top.couple(a, &OUT, wire, &IN);
        top.couple(wire, &OUT, b, &IN);
        System::new(top)
    });
    assert_eq!(log, ["a: 2 int", "b: 2 con [7]"]);
}

#[test]
fn a_model_may_have_a_confluent_transition_of_its_own() {
    let log = log!(System::new(collision(Actor::due(&[2.0]).confluent())));
    assert_eq!(log, ["a: 2 int", "b: 2 con [7]"]);
}

#[test]
fn select_decides_a_collision_under_classic_devs() {
    let receiver_first = log!(classic(collision(Actor::due(&[2.0]).confluent())));
    assert_eq!(receiver_first[1], "b: 2 int; 2 ext e=0 [7]");
    let sender_first = log!({
        let mut top = collision(Actor::due(&[2.0]).confluent());
        top.select([]);
        classic(top)
    });
    assert_eq!(sender_first[1], "b: 2 ext e=2 [7]; 2 int");
}

/// `y` answers `x` at once, and is chosen before `z`, which has been imminent all along.
#[test]
fn select_is_nested_and_is_asked_again_after_every_transition() {
    fn nested() -> Coupled {
        let said = Out::new("said");
        let mut inner = Coupled::new();
        let y = inner.add("y", Actor::echo().saying(2));
        let x = inner.add("x", Actor::due(&[1.0]).saying(1));
        inner.couple(x, &OUT, y, &IN);
        [x, y]
            .into_iter()
            .for_each(|child| inner.couple_output(child, &OUT, &OUT));
        let mut top = Coupled::new();
        let z = top.add("z", Actor::due(&[1.0]).saying(3));
        let inner = top.add("inner", inner);
        [z, inner]
            .into_iter()
            .for_each(|child| top.couple_output(child, &OUT, &said));
        top.select([inner]);
        top
    }
    assert_eq!(
        outputs!(classic(nested())),
        ["1,said,1", "1,said,2", "1,said,3"]
    );
    assert_eq!(
        outputs!(System::new(nested())),
        ["1,said,1", "1,said,3", "1,said,2"]
    );
}

#[test]
fn elapsed_time_counts_from_the_last_transition_of_any_kind() {
    let log = log!({
        let mut top = Coupled::new();
        let a = top.add("a", Actor::due(&[1.5, 0.25, 3.0]).saying(1));
        let b = top.add("b", Actor::due(&[4.0]));
        top.couple(a, &OUT, b, &IN);
        System::new(top)
    });
    assert_eq!(
        log[1],
        "b: 1.5 ext e=1.5 [1]; 1.75 ext e=0.25 [1]; 4 int; 4.75 ext e=0.75 [1]"
    );
}

/// In floating point, three hundred times 0.1 is not 30.
#[test]
fn deadlines_that_should_coincide_do_so_without_drift() {
    let log = log!({
        let mut top = Coupled::new();
        let a = top.add("a", Actor::due(&[0.1; 300]).saying(1));
        let b = top.add("b", Actor::due(&[30.0]).confluent());
        top.couple(a, &OUT, b, &IN);
        System::new(top)
    });
    assert!(
        log[1].ends_with("29.9 ext e=0.1 [1]; 30 con [1]"),
        "{}",
        log[1]
    );
}

#[test]
fn a_bag_holds_one_steps_messages_in_the_order_of_their_senders() {
    let log = log!({
        let mut inner = Coupled::new();
        let sink = inner.add("sink", Actor::due(&[]));
        inner.couple_input(&IN, sink, &IN);
        let mut top = Coupled::new();
        let first = top.add("a", Actor::due(&[1.0]).saying(1));
        let (inner, late) = (top.add("b", inner), top.add("c", Actor::echo().saying(2)));
        let last = top.add("d", Actor::due(&[1.0]).saying(3));
        [last, late, first]
            .into_iter()
            .for_each(|from| top.couple(from, &OUT, inner, &IN));
        top.couple(first, &OUT, late, &IN);
        System::new(top)
    });
    assert_eq!(log[1], "b.sink: 1 ext e=1 [1, 3]; 1 ext e=0 [2]");
}

#[test]
fn a_zero_time_loop_is_reported_with_the_models_in_it_and_no_others() {
    let message = failure!({
        let mut top = Coupled::new();
        let start = top.add("start", Actor::due(&[3.0]));
        let [watcher, p, q, r] =
            ["watcher", "p", "q", "r"].map(|name| top.add(name, Actor::echo().quiet()));
        for (from, to) in [(start, p), (p, q), (q, r), (r, p), (q, watcher)] {
            top.couple(from, &OUT, to, &IN);
        }
        let mut system = System::new(top);
        system.patience = 50;
        system
    });
    assert!(
        message.starts_with("3 s: a zero-time loop: `p` -> `q` -> `r` -> `p`;"),
        "{message}"
    );
}

#[test]
fn a_model_that_never_lets_time_pass_is_named() {
    let message = failure!({
        let mut top = Coupled::new();
        let sink = top.add("sink", Actor::echo().quiet());
        let spinner = top.add("spinner", Actor::due(&[0.0; 1000]).quiet());
        top.couple(spinner, &OUT, sink, &IN);
        let mut system = System::new(top);
        system.patience = 50;
        system
    });
    assert!(
        message.contains("`spinner` keeps a time advance of 0"),
        "{message}"
    );
}

#[test]
fn a_bad_time_advance_names_its_model() {
    let message = failure!({
        let mut inner = Coupled::new();
        inner.add("clock", Actor::due(&[1.0, f64::NAN]));
        let mut top = Coupled::new();
        top.add("tower", inner);
        System::new(top)
    });
    assert_eq!(
        message,
        "1 s: in `tower.clock`: the time advance is NaN, but must be from 0 up"
    );
}
