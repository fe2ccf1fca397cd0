//! Coupled models from TOML: what they compute, what is refused, and how they are drawn.

use std::time::Duration;

use warpwise_devs::{Blueprint, Devs, Library, System};
use warpwise_kernel::{
    Configuration, Drawing, InputError, InputFile, Outcome, Params, Scenario, Simulation,
};

struct Written;

impl Blueprint for Written {
    const NAME: &str = "written";

    fn build(params: &mut Params) -> Result<System, InputError> {
        Library::standard().read(params, &InputFile::new("none", ""))
    }
}

fn scenario(text: &str) -> Scenario {
    Scenario::new("written").file("structure", InputFile::new("m.toml", text))
}

fn load(scenario: &Scenario) -> Result<Simulation, InputError> {
    Simulation::new::<Devs<Written>>(scenario)
}

/// The outcome, and the time and value of each record.
fn run(scenario: &Scenario) -> (Outcome, Vec<(f64, f64)>) {
    let (simulation, mut csv) = (load(scenario).unwrap(), Vec::new());
    assert_eq!(simulation.audit(Duration::MAX).unwrap().divergence, None);
    let outcome = simulation
        .run_recording(&Configuration::sequential(), &mut csv)
        .unwrap();
    let rows = csv::Reader::from_reader(&csv[..]).into_deserialize::<(f64, String, f64)>();
    (
        outcome,
        rows.map(Result::unwrap)
            .map(|(time, _, value)| (time, value))
            .collect(),
    )
}

const GPT: &str = r#"
couplings = ["frame.job -> cpu.job", "cpu.done -> frame.solved", "cpu.done -> done"]
components.frame.type = "frame"
components.cpu = { type = "processor", service = 2.5 }

[coupled.frame]
couplings = ["source.job -> job", "source.job -> watch.arrived", "solved -> watch.solved", "watch.stop -> source.stop"]
components.source = { type = "generator", period = 1 }
components.watch = { type = "transducer", observe = 9.5 }
"#;

/// Jobs come at 0 to 9 s, and a busy processor drops two of every three.
#[test]
fn the_generator_processor_and_transducer_follow_a_worked_case() {
    let (outcome, done) = run(&scenario(GPT));
    assert_eq!(done, [(2.5, 0.0), (5.5, 3.0), (8.5, 6.0), (11.5, 9.0)]);
    let summary = outcome.summary;
    assert_eq!(
        (
            &summary["frame.watch.arrived"],
            &summary["frame.watch.solved"]
        ),
        (&10.into(), &3.into())
    );
    assert_eq!(
        (
            &summary["cpu.dropped"],
            &summary["frame.watch.turnaround"]["mean"]
        ),
        (&6.into(), &2.5.into())
    );
}

/// Until 7.5 s, eight jobs come. Two are done, five are dropped, and that of 6 s is in service.
#[test]
fn jobs_that_are_under_way_at_the_end_are_counted() {
    let summary = run(&scenario(GPT).end(7.5)).0.summary;
    assert_eq!(summary["frame.watch.solved"], 2);
    assert_eq!(summary["frame.watch.unsolved"], 6);
    assert_eq!(summary["cpu.dropped"], 5);
    assert_eq!(summary["cpu.unfinished"], 1);
}

/// A job that comes just as the last is done is taken, unless select has it come first.
#[test]
fn a_scenario_sets_a_components_parameter_and_the_file_sets_the_formalism() {
    let dropped = |head: &str| {
        run(&scenario(&format!("{head}\n{GPT}")).set("cpu.service", 1))
            .0
            .summary["cpu.dropped"]
            .clone()
    };
    assert_eq!(dropped(""), 0);
    assert_eq!(dropped("formalism = 'classic'\nselect = ['cpu']"), 0);
    assert_eq!(dropped("formalism = 'classic'\nselect = ['frame']"), 5);
}

/// QSS1 keeps a stable first-order system within one quantum of the truth.
#[test]
fn quantized_integration_stays_within_a_quantum_of_the_exact_decay() {
    let decay = r#"
        end = 6
        couplings = ["x.out -> slope.in1", "slope.out -> x.in", "x.out -> x"]
        components.x = { type = "integrator", initial = 2, quantum = 0.001 }
        components.slope = { type = "sum", weights = [-1], bias = -1 }
    "#;
    let (_, points) = run(&scenario(decay));
    assert!(points.len() > 2900);
    for (time, x) in points {
        assert!(
            (x - (3.0 * (-time).exp() - 1.0)).abs() <= 0.001,
            "{x} at {time} s"
        );
    }
}

#[test]
fn a_coarse_tick_does_not_bias_an_integrator() {
    for slope in [0.7, 3.0] {
        let text = format!(
            "tick = 0.01\ncouplings = ['s.out -> x.in']\n\
             components = {{ s = {{ type = 'schedule', levels = [{slope}] }}, x = {{ type = 'integrator' }} }}"
        );
        let value = run(&scenario(&text).end(10.0)).0.summary["x.value"]
            .as_f64()
            .unwrap();
        assert!((value - 10.0 * slope).abs() < 1e-9, "{value}");
    }
}

fn warnings(tick: f64, component: &str) -> Vec<String> {
    let text = format!("tick = {tick}\nend = 300\ncomponents.c = {{ {component} }}");
    load(&scenario(&text)).unwrap().warnings().to_vec()
}

#[test]
fn a_time_that_the_tick_rounds_noticeably_is_named_with_the_tick() {
    for (kind, parameter, value, given, rounded) in [
        ("generator", "period", "1.5", 1.5, 2),
        ("processor", "service", "0.4", 0.4, 0),
        ("transducer", "observe", "99.7", 99.7, 100),
        ("sampler", "period", "2.25", 2.25, 2),
        (
            "schedule",
            "times",
            "[1000, 1000.3, 1000.4], levels = [1, 2, 3]",
            0.3,
            0,
        ),
    ] {
        let expected = format!(
            "component `c`: parameter `{parameter}` gives a delay of {given} s, which the tick of \
             1 s rounds to {rounded} s; give a whole number of ticks, or use a shorter tick"
        );
        let component = format!("type = '{kind}', {parameter} = {value}");
        assert_eq!(warnings(1.0, &component), [expected]);
    }
}

#[test]
fn whole_ticks_and_slight_rounding_get_no_warning() {
    for (tick, period) in [(1.0, 2.0), (0.1, 0.3), (1e-9, 1.0 / 3.0), (1.0, 10_000.4)] {
        let component = format!("type = 'generator', period = {period}");
        assert_eq!(warnings(tick, &component), [""; 0]);
    }
}

/// With a mean of one tick, the rounded draws have the mean e^(1/2) / (e - 1).
#[test]
fn an_exponential_time_gets_a_warning_only_if_rounding_moves_its_mean() {
    let random = "type = 'generator', distribution = 'exponential'";
    let short = warnings(1.0, &format!("{random}, period = 1"));
    let expected = "`period` gives a mean delay of 1 s, which the tick of 1 s rounds to 0.9595 s";
    assert!(short[0].contains(expected), "{short:?}");
    assert_eq!(warnings(1.0, &format!("{random}, period = 20.5")), [""; 0]);
}

#[test]
fn a_setting_and_the_end_are_checked_against_the_tick_too() {
    let text = "tick = 1\ncomponents.a.type = 't'\ncoupled.t.components.b.type = 'generator'";
    let simulation = load(&scenario(text).set("a.b.period", 1.5).end(10.4)).unwrap();
    let [period, end] = simulation.warnings() else {
        panic!("{:?}", simulation.warnings());
    };
    assert!(period.starts_with("component `a.b`: parameter `period`"));
    assert!(end.starts_with("`end` is 10.4 s, which the tick of 1 s rounds to 10 s"));
}

const WIRES: &str = r#"
end = 2.5
components.source.type = "generator"
components.cpu = { type = "processor", service = 0.25 }
components.x.type = "integrator"
components.a.type = "wire"
components.b.type = "cable"
components.t.type = "tap"

[coupled.wire]
couplings = ["in -> out"]

[coupled.cable]
couplings = ["in -> core.in", "core.out -> out"]
components.core.type = "wire"

[coupled.tap]
couplings = ["job -> job", "job -> slow.job", "slow.done -> job"]
components.slow = { type = "processor", service = 0.75 }
"#;

fn wired(couplings: &[&str]) -> Scenario {
    scenario(&format!("couplings = {couplings:?}\n{WIRES}"))
}

#[test]
fn a_coupling_from_an_input_straight_to_an_output_passes_messages_through() {
    let records = |couplings: &[&str]| run(&wired(couplings)).1;
    assert_eq!(
        records(&["source.job -> a.in", "a.out -> b.in", "b.out -> seen"]),
        [(0.0, 0.0), (1.0, 1.0), (2.0, 2.0)]
    );
    assert_eq!(
        records(&["source.job -> b.in", "b.out -> cpu.job", "cpu.done -> seen"]),
        [(0.25, 0.0), (1.25, 1.0), (2.25, 2.0)]
    );
    assert_eq!(
        records(&["source.job -> t.job", "t.job -> seen"]),
        [(0.0, 0.0), (0.75, 0.0), (1.0, 1.0), (1.75, 1.0), (2.0, 2.0)]
    );
}

#[test]
fn a_mistake_is_refused_although_a_coupled_model_passes_it_through() {
    for (couplings, expected) in [
        (
            &["source.job -> a.in", "a.out -> x.in"][..],
            "`x.in` carries f64, but the couplings lead to it from `source.job`, which carries u64",
        ),
        (
            &["source.job -> a.in", "x.out -> a.in", "a.out -> seen"],
            "`seen` carries u64, but the couplings lead to it from `x.out`",
        ),
        (
            &["cpu.done -> b.in", "b.out -> cpu.job"],
            "from `cpu.done` lead to `cpu.job`, and so couple a component to itself",
        ),
        (
            &["source.job -> a.in", "a.out -> b.in", "b.out -> a.in"],
            "from `a.in` back to it through no atomic model",
        ),
        (&["in -> out"], "nothing can send to `in`"),
        (&["source -> cpu"], "write a coupling as"),
    ] {
        let message = load(&wired(couplings)).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn a_coupling_that_passes_through_is_drawn_once() {
    let simulation = load(&wired(&["source.job -> a.in", "a.out -> seen"])).unwrap();
    // Those two, one in `a`, and three each in `b` and `t`.
    for (form, wire) in [(Drawing::Svg, "<polyline"), (Drawing::Dot, " -> ")] {
        assert_eq!(simulation.draw(form).unwrap().matches(wire).count(), 9);
    }
}

#[test]
fn an_observation_may_outlast_the_clock() {
    let (outcome, _) = run(&scenario(GPT).set("frame.watch.observe", 1e12));
    assert_eq!(outcome.summary["frame.watch.arrived"], 100);
}

#[test]
fn a_relay_and_a_sampler_follow_a_schedule() {
    let text = r#"
        end = 5
        couplings = ["s.out -> r.in", "r.out -> p.in1", "s.out -> p.in2", "p.out -> look.in", "look.out -> seen"]
        components.s = { type = "schedule", times = [0.5, 1.5, 2.5, 3.5], levels = [4, 7, 4, 2] }
        components.r = { type = "relay", low = 3, high = 6, when_low = -1 }
        components.p = { type = "product", gain = 10 }
        components.look.type = "sampler"
    "#;
    assert_eq!(
        run(&scenario(text)).1,
        [(1.0, -40.0), (2.0, 70.0), (3.0, 40.0), (4.0, -20.0)]
    );
}

#[test]
fn types_nest_deeper_than_a_stack_would_hold() {
    let mut text =
        String::from("couplings = ['c.job -> job']\nend = 2.5\ncomponents.c.type = 't0'\n");
    for level in 0..5000 {
        let inner = if level == 4999 {
            "generator".into()
        } else {
            format!("t{}", level + 1)
        };
        text += &format!(
            "[coupled.t{level}]\ncouplings = ['c.job -> job']\ncomponents.c.type = '{inner}'\n"
        );
    }
    assert_eq!(
        run(&scenario(&text)).1,
        [(0.0, 0.0), (1.0, 1.0), (2.0, 2.0)]
    );
    assert_eq!(
        load(&scenario(&text))
            .unwrap()
            .draw(Drawing::Dot)
            .unwrap()
            .matches("subgraph")
            .count(),
        5001
    );
}

#[test]
fn a_mistake_is_refused_with_its_line_and_its_fix() {
    for (old, new, expected) in [
        (
            "cpu.job\"",
            "cpu.jbo\"",
            "line 2, key `couplings`: unknown input port of `cpu`, `jbo`: did you mean `job`?",
        ),
        (
            "\"frame.job",
            "\"frme.job",
            "unknown component `frme`: did you mean `frame`?",
        ),
        (
            "-> source.stop",
            "-> source.job",
            "unknown input port of `source`, `job`",
        ),
        (
            "source.job -> watch.arrived",
            "watch.stop -> job",
            "`job` carries u64, but is coupled to a port that carries ()",
        ),
        (
            "cpu.done -> done",
            "cpu.done -> cpu.job",
            "couples a component to itself",
        ),
        (
            "cpu.done -> done",
            "frame.job -> cpu.job",
            "`frame.job -> cpu.job` is coupled twice",
        ),
        ("cpu.done -> done", "cpu.done, done", "write a coupling as"),
        (
            "cpu.done -> done",
            "cpu -> frame.solved",
            "nothing can send to `cpu`",
        ),
        (
            "\"processor\"",
            "\"procesor\"",
            "line 4, key `type`: unknown type `procesor`: did you mean `processor`?",
        ),
        (
            "service = 2.5",
            "service = -1",
            "line 4, key `service`: parameter `service` is `-1`",
        ),
        (
            "period = 1",
            "perod = 1",
            "line 8, key `perod`: unknown frame.source parameter `perod`: did you mean",
        ),
        (
            "\"generator\", period = 1",
            "\"frame\"",
            "this type holds itself",
        ),
        (
            "[coupled.frame]",
            "[coupled.sum]",
            "the library has a type of this name",
        ),
        (
            "components.cpu",
            "components.\"c.pu\"",
            "give a name with no dot",
        ),
    ] {
        assert!(GPT.contains(old), "{old}");
        let message = load(&scenario(&GPT.replacen(old, new, 1)))
            .unwrap_err()
            .to_string();
        assert!(
            message.starts_with("m.toml") && message.contains(expected),
            "{message}"
        );
    }
    let stray = load(&scenario(GPT).set("gpu.service", 1))
        .unwrap_err()
        .to_string();
    assert!(
        stray.contains("`gpu.service`: did you mean `cpu.service`?"),
        "{stray}"
    );
}

#[test]
fn a_drawing_has_every_component_and_coupling_with_names_as_text() {
    let simulation = load(&scenario(
        &GPT.replace("components.cpu", "components.'<b>&'")
            .replace("cpu.", "<b>&."),
    ))
    .unwrap();
    let (svg, dot) = (
        simulation.draw(Drawing::Svg).unwrap(),
        simulation.draw(Drawing::Dot).unwrap(),
    );
    assert_eq!(
        (
            svg.matches("<rect").count(),
            svg.matches("<polyline").count()
        ),
        (5, 7)
    );
    assert_eq!(
        (dot.matches("<table").count(), dot.matches(" -> ").count()),
        (3, 7)
    );
    assert!(svg.contains(">&#60;b&#62;&#38;<") && dot.contains("<b>&#60;b&#62;&#38;</b>"));
}
