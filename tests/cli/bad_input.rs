//! Bad input gets exit status 2 and a message that names the place and the cause.

use std::net::TcpListener;

use crate::lab::Lab;

#[test]
fn bad_flags_are_named() {
    let lab = Lab::new();
    for (line, causes) in [
        ("run phld", &["unknown model `phld`", "`phold`"][..]),
        ("models rader", &["`radar`"]),
        ("run phold --set objcts=4", &["--set objcts", "`objects`"]),
        (
            "run phold --set objects=-4 --workers 2",
            &["--set objects", "`-4`"],
        ),
        ("run phold --set remote=NaN", &["--set remote", "NaN"]),
        ("run phold --set objects", &["--set", "KEY=VALUE"]),
        ("run phold --objects 4", &["--set KEY=VALUE"]),
        ("run phold objects=4", &["--set KEY=VALUE"]),
        ("run phold --memory 512", &["512MB"]),
        ("run @/examples/plan.toml", &["`sweep run`"]),
        ("sweep run @/examples/phold.toml", &["`run`", "[[case]]"]),
        (
            "run @/examples/devs/oven.toml --set thermometer.perod=1",
            &["--set thermometer.perod"],
        ),
        (
            "ann predict @/examples/ann/xor.csv @/examples/devs/controller.safetensors",
            &["comes first"],
        ),
        (
            "dbn train t.csv --target y --out n --hold-out 0.2",
            &["a fifth"],
        ),
        ("coordinator --listen 7070", &["--listen"]),
        ("run phold --end NaN", &["--end", "above 0"]),
        ("run phold --end 1e30", &["--end"]),
        ("run phold --workers -1", &["--workers", "from 1"]),
        ("run phold --threads 0", &["--threads", "from 1"]),
        ("run phold --workers 500", &["workers", "--coordinator"]),
        ("run phold --scheme wt", &["--scheme", "`tw`"]),
        ("run phold --link-delay 2", &["--link-delay", "2ms"]),
        ("run phold --memory lots", &["--memory", "512MB"]),
        (
            "run phold --scheme buckets --set lookahead=0",
            &["buckets", "lookahead"],
        ),
        (
            "run phold --records no/such.csv",
            &["--records", "no/such.csv"],
        ),
        (
            "run radar --set radars_file=gone.csv",
            &["radars_file", "gone.csv"],
        ),
        ("run gone.toml", &["gone.toml"]),
        ("profile radar --set aircraft=-1", &["--set aircraft"]),
        ("recommend radar --set range_m=inf", &["--set range_m"]),
        ("weights gone.rs", &["gone.rs"]),
        ("worker", &["--coordinator"]),
        (
            "status --coordinator nowhere",
            &["--coordinator", "HOST:PORT"],
        ),
        (
            "sweep run @/examples/plan.toml --detach",
            &["--coordinator"],
        ),
        ("sweep show 9", &["9"]),
        ("registry activate 9", &["9"]),
    ] {
        lab.fails(line, 2, causes);
    }
}

#[test]
fn a_bad_scenario_file_is_named_with_its_line_and_key() {
    let lab = Lab::new();
    for (text, causes) in [
        ("end = 5", &["s.toml: `model` is missing"][..]),
        (
            "\nmodel = 'phld'",
            &["s.toml, line 2, key `model`", "`phold`"],
        ),
        ("model = 'phold'\nsed = 3", &["line 2, key `sed`", "`seed`"]),
        ("model = 'phold'\nobjects = 3", &["key `objects`", "`set`"]),
        ("model = 'phold'\nend = nan", &["line 2, key `end`"]),
        (
            "model = 'phold'\n[set]\nwork = 1\nobjects = -3",
            &["line 4, key `objects`"],
        ),
        (
            "model = 'phold'\nset = { lookahed = 1 }",
            &["line 2", "`lookahead`"],
        ),
        (
            "model = 'phold'\nset.objects = [1, 2]",
            &["line 2", "not a list"],
        ),
        ("model = 'phold'\nend = ", &["line 2", "not valid TOML"]),
        ("version = 2\nfuture = true", &["line 1, key `version`"]),
    ] {
        lab.write("s.toml", text);
        lab.fails("run s.toml", 2, causes);
    }
}

#[test]
fn a_bad_plan_is_refused_before_anything_is_stored() {
    let lab = Lab::new();
    for (text, causes) in [
        (
            "worker = [1, 2]",
            &["p.toml, line 3, key `worker`", "`workers`"][..],
        ),
        ("threads = [\n1,\n-2]", &["line 5, key `threads`", "`-2`"]),
        ("threads = []", &["line 3", "empty"]),
        ("placement = ['blok']", &["line 3", "`block`"]),
        ("set = { remote = [0.5, nan] }", &["line 3, key `remote`"]),
        ("[[case]]\nend = 1", &["line 3: `model` is missing"]),
    ] {
        lab.write("p.toml", format!("[[case]]\nmodel = 'phold'\n{text}"));
        lab.fails("sweep run p.toml", 2, causes);
    }
    assert_eq!(lab.files(), ["p.toml"]);
}

#[test]
fn an_unreachable_coordinator_is_named() {
    // The test keeps the port, so nobody else can answer on it, and hangs up on every caller.
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    std::thread::spawn(move || listener.incoming().for_each(drop));
    let lab = Lab::new();
    for command in [
        "status",
        "run phold",
        "recommend phold",
        "sweep list",
        "worker",
    ] {
        let line = format!("{command} --coordinator {address}");
        lab.fails(&line, 1, &["cannot reach the coordinator", &address]);
    }
}

#[test]
fn a_run_that_needs_more_workers_than_there_are_says_so() {
    Lab::with_cluster(1).fails("run phold --workers 2", 1, &["2 needed, 1 registered"]);
}

#[test]
fn a_scenario_is_offered_only_the_keys_of_its_model() {
    let lab = Lab::new();
    for (text, fix) in [
        (
            "model = 'phold'\ntic = 1",
            "the keys here are model, end, seed, set, version,",
        ),
        (
            "model = 'devs'\ncomponent.a.type = 'sum'",
            "did you mean `components`?",
        ),
        ("components.a.type = 'sum'", "model = \"devs\""),
        (
            "model = 'devs'\n[components]\na.type = 'sum'\ncouplings = []",
            "move it above",
        ),
        ("modle = 'phold'", "did you mean `model`?"),
    ] {
        lab.write("s.toml", text);
        lab.fails("run s.toml", 2, &[fix]);
    }
}

#[test]
fn flow_flags_outside_btw_get_a_warning() {
    let lab = Lab::new();
    for (scheme, warns) in [("tw", true), ("btw", false)] {
        let line = format!("run phold --end 1 --threads 2 --scheme {scheme} --nopt 9");
        let output = lab.command(&line).output().unwrap();
        let warned = String::from_utf8_lossy(&output.stderr).contains("no effect");
        assert_eq!((output.status.success(), warned), (true, warns));
    }
}
