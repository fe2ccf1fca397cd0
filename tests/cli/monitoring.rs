//! Logs and metrics, as a collector and a scraper meet them.

use std::collections::BTreeMap;
use std::net::TcpListener;

use rustls::pki_types::{PrivateKeyDer, pem::PemObject};
use serde_json::Value;

use crate::lab::{Lab, Process, count, until};
use crate::long_run::{Answer, LongRun};
use crate::web::{COORDINATOR, Daemon, get, logged, over_tls, start};

impl Daemon {
    /// Each series and its value, after checking that it has its `HELP` and `TYPE`.
    fn scrape(&self) -> BTreeMap<String, u64> {
        let answer = get(self.connect(), "/metrics").unwrap();
        let (head, body) = answer.split_once("\r\n\r\n").unwrap();
        assert!(head.starts_with("HTTP/1.0 200") && head.contains("text/plain; version=0.0.4"));
        let sample = |line: &str| {
            let (series, value) = line.rsplit_once(' ').unwrap();
            let name = series.split('{').next().unwrap();
            let is_count = name.ends_with("_total");
            let kind = if is_count { "counter" } else { "gauge" };
            assert!(body.contains(&format!("# HELP {name} ")), "{name}");
            assert!(body.contains(&format!("# TYPE {name} {kind}\n")), "{name}");
            let series = series.strip_prefix("warpwise_").unwrap();
            (series.to_owned(), value.parse().unwrap())
        };
        let samples = body.lines().filter(|line| !line.starts_with('#'));
        samples.map(sample).collect()
    }

    /// Waits for the values, since a daemon may count just after its client has the answer.
    #[track_caller]
    fn shows(&self, expected: &[(&str, u64)]) {
        for (series, value) in expected {
            until(series, || self.scrape()[*series] == *value);
        }
    }
}

#[test]
fn a_second_run_sends_none_of_a_large_input_again() {
    let lab = Lab::new();
    let coordinator = start(&lab, "c.log", COORDINATOR);
    let flag = format!("--coordinator {}", coordinator.grpc);
    let workers = ["a.log", "b.log"].map(|log| start(&lab, log, &format!("worker {flag}")));
    let links = format!("from,to\na,b\nb,c\n# {}\n", "-".repeat(2 << 20));
    lab.write("links.csv", &links);
    for flags in ["--workers 2", "--workers 2 --seed 2", "--replications 4"] {
        lab.json(&format!(
            "run epidemic --set contacts_file=links.csv --set infected=1 {flag} {flags}"
        ));
        for daemon in workers.iter().chain([&coordinator]) {
            assert_eq!(
                daemon.scrape()["input_received_bytes_total"],
                links.len() as u64
            );
        }
    }
}

#[test]
fn metrics_agree_with_what_the_runs_report() {
    let lab = Lab::new();
    let coordinator = start(&lab, "c.log", COORDINATOR);
    let flag = format!("--coordinator {}", coordinator.grpc);
    assert!(coordinator.scrape().values().all(|value| *value == 0));
    let lost = get(coordinator.connect(), "/other").unwrap();
    assert!(lost.starts_with("HTTP/1.0 404"), "{lost}");

    let odd = r#"a"}\\"é"#;
    let worker = |log, name| {
        start(
            &lab,
            log,
            &format!("worker {flag} --threads 3 --name {name}"),
        )
    };
    let workers = [worker("a.log", odd), worker("b.log", "b")];
    let run = format!("run phold --set objects=64 --end 20 --scheme tw --workers 2 {flag}");
    let outcome = lab.json(&run);
    let committed = count(&outcome, "committed");
    let rolled_back = count(&outcome, "rolled_back");
    coordinator.shows(&[
        ("workers", 2),
        (r#"offered_threads{worker="a\"}\\\\\"é"}"#, 3),
        (r#"runs_total{outcome="done"}"#, 1),
        ("active_runs", 0),
        ("events_committed_total", committed),
        ("events_rolled_back_total", rolled_back),
    ]);
    assert_eq!(logged(&lab, "c.log", "worker joined")[0]["name"], odd);

    for worker in &workers {
        worker.shows(&[("worker_active_shares", 0), ("worker_shares_total", 1)]);
    }
    let [a, b] = workers.each_ref().map(Daemon::scrape);
    let both = |series: &str| a[series] + b[series];
    assert_eq!(both("worker_events_rolled_back_total"), rolled_back);
    let processed = both("worker_events_processed_total");
    assert_eq!(processed, committed + rolled_back);
    let sent = a["worker_link_sent_bytes_total"];
    assert!(sent > 0);
    workers[1].shows(&[("worker_link_received_bytes_total", sent)]);

    lab.fails(&format!("{run} --memory 1kB"), 1, &["memory"]);
    let endless = format!("run phold --end 1e9 {flag}");
    let client = Process(lab.command(&endless).spawn().unwrap());
    coordinator.shows(&[("active_runs", 1)]);
    drop(client);
    coordinator.shows(&[
        ("active_runs", 0),
        (r#"runs_total{outcome="failed"}"#, 1),
        (r#"runs_total{outcome="cancelled"}"#, 1),
    ]);
}

#[test]
fn a_recovery_is_counted_and_the_events_before_its_checkpoint_are_not_counted_again() {
    let lab = Lab::new();
    let answer = Answer::of(&lab);
    let coordinator = start(&lab, "c.log", COORDINATOR);
    let flag = format!("--coordinator {}", coordinator.grpc);
    let worker = |log| start(&lab, log, &format!("worker {flag}"));
    let (victim, partner) = (worker("a.log"), worker("b.log"));
    let flags = format!("--workers 2 --scheme buckets --checkpoint-every 5ms {flag}");
    let mut run = LongRun::under_way(&lab, &answer, &flags);
    drop((victim, partner));
    run.says("waiting for a worker");
    let heir = worker("d.log");
    let told = run.says("resuming from a checkpoint of ");
    let outcome = run.outcome();

    let saved = told.split("checkpoint of ").nth(1).unwrap();
    let saved: u64 = saved.split(' ').next().unwrap().parse().unwrap();
    let rest = count(&outcome, "committed") - saved;
    heir.shows(&[("worker_events_processed_total", rest)]);
    let recoveries = count(&outcome, "recoveries");
    coordinator.shows(&[("recoveries_total", recoveries), ("workers", 1)]);
    let metrics = coordinator.scrape();
    assert!(recoveries > 0 && metrics["checkpoints_total"] > 0);
    assert!(metrics["checkpoint_bytes_total"] > metrics["checkpoints_total"]);
}

#[test]
fn sweeps_trainings_and_recommendations_are_counted() {
    let lab = Lab::new();
    let coordinator = start(&lab, "c.log", COORDINATOR);
    let flag = format!("--coordinator {}", coordinator.grpc);
    let _worker = start(&lab, "w.log", &format!("worker {flag} --threads 2"));
    let question = format!("recommend phold --set objects=16 --end 2 {flag}");
    lab.fails(&question, 1, &["sweep"]);
    let case = "model = 'phold'\nend = 2\nthreads = 2\nset = { objects = [8, 16, 24, 32, 40] }";
    lab.write("plan.toml", format!("repeats = 1\n[[case]]\n{case}"));
    let sweep = lab.json(&format!("sweep run plan.toml {flag}"));
    lab.text(&question);
    let trials = count(&sweep, "trials_done");
    coordinator.shows(&[
        (r#"sweeps_total{outcome="done"}"#, 1),
        (r#"trials_total{outcome="done"}"#, trials),
        (r#"trainings_total{outcome="done"}"#, 1),
        ("network_version", 1),
        (r#"recommendations_total{outcome="done"}"#, 1),
        (r#"recommendations_total{outcome="failed"}"#, 1),
        (r#"runs_total{outcome="done"}"#, 0),
    ]);
}

#[test]
fn with_credentials_only_the_cluster_reads_metrics_and_no_level_logs_a_secret() {
    let lab = Lab::new();
    lab.text("credentials ours");
    lab.text("credentials theirs");
    let with = |role| format!("--credentials ours/{role} --log-level trace");
    let line = format!("{COORDINATOR} {}", with("coordinator"));
    let coordinator = start(&lab, "c.log", &line);
    let flag = format!("--coordinator {}", coordinator.grpc);
    let worker = |log| start(&lab, log, &format!("worker {flag} {}", with("worker")));
    let workers = [worker("a.log"), worker("b.log")];
    let roles = ["coordinator", "worker", "client", "recommend"];

    for (daemon, role) in [(&coordinator, "coordinator"), (&workers[0], "worker")] {
        let is_served = |identity: Option<&str>| {
            over_tls(&lab, daemon, role, identity, "/metrics").contains("warpwise_")
        };
        for caller in roles {
            assert!(is_served(Some(&format!("ours/{caller}"))), "{caller}");
            assert!(!is_served(Some(&format!("theirs/{caller}"))), "{caller}");
        }
        assert!(!is_served(None));
        let plain = get(daemon.connect(), "/metrics").unwrap_or_default();
        assert!(!plain.contains("warpwise_"));
    }

    let run = format!("run phold --end 5 --workers 2 {flag} {}", with("client"));
    let client = lab.command(&run).output().unwrap();
    assert!(client.status.success());
    assert_eq!(logged(&lab, "c.log", "run ended")[0]["outcome"], "done");
    let logs = ["c.log", "a.log", "b.log"].map(|log| lab.read(log));
    let logs = logs.concat() + &String::from_utf8_lossy(&client.stderr);
    for role in roles {
        for file in ["key.pem", "cert.pem"] {
            let pem = lab.read(&format!("ours/{role}/{file}"));
            let mut lines = pem.lines().filter(|line| line.len() > 16);
            assert!(lines.all(|line| !logs.contains(line)), "{role}/{file}");
        }
        // The same bytes as `Debug` and hexadecimal would show them.
        let key = PrivateKeyDer::from_pem_file(lab.path(&format!("ours/{role}/key.pem"))).unwrap();
        for bytes in key.secret_der().windows(8).chain([&b"-----BEGIN"[..]]) {
            let hex: String = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
            let list = format!("{bytes:?}");
            assert!(!logs.contains(&hex) && !logs.contains(list.trim_matches(['[', ']'])));
        }
    }
}

#[test]
fn the_level_decides_what_is_logged_and_a_daemons_last_word_is_json_too() {
    let lab = Lab::new();
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let http = taken.local_addr().unwrap();
    let line = format!("{COORDINATOR} --http {http} --log-format json");
    let output = lab.command(&line).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    let last: Value = serde_json::from_slice(&output.stderr).unwrap();
    assert_eq!(last["level"], "ERROR");
    assert!(last["error"].as_str().unwrap().starts_with("--http: "));
    assert!(!lab.path("registry").exists());

    let log = |flags: &str| {
        let run = format!("run phold --end 1 --workers 2 {flags}");
        String::from_utf8(lab.command(&run).output().unwrap().stderr).unwrap()
    };
    assert!(log("--log-level info").contains("INFO worker joined name="));
    assert!(!log("--log-level warn").contains("INFO") && !log("").contains("INFO"));
}

#[test]
fn a_bad_flag_is_refused_by_name() {
    let lab = Lab::new();
    let causes = ["--http", "HOST:PORT"];
    lab.fails(&format!("{COORDINATOR} --http 9070"), 2, &causes);
    lab.fails("status --log-level loud", 2, &["--log-level", "trace"]);
    lab.fails("status --log-format xml", 2, &["--log-format", "json"]);
}
