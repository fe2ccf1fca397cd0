//! The dashboard and the report, as text. `tests/browser` has them in a real browser.

use crate::lab::{Lab, until};
use crate::web::{COORDINATOR, Daemon, get, over_tls, send, start};

const PAGES: [&str; 6] = [
    "/",
    "/runs",
    "/sweeps",
    "/registry",
    "/recommend",
    "/networks",
];
const MARKUP: &str = "<img/src=x>";
const AS_TEXT: &str = "&lt;img/src=x&gt;";
const PLAN: &str = "name = '=<img/src=x>'\n[[case]]\nmodel = 'phold'\nend = 5\nworkers = [1, 2]\nthreads = 2\nset = { objects = [16, 32] }";

fn page(daemon: &Daemon, path: &str) -> String {
    let page = get(daemon.connect(), path).unwrap();
    assert!(
        page.contains(" 200 OK") && !page.contains(MARKUP),
        "{path}: {page}"
    );
    page
}

fn post(daemon: &Daemon, path: &str, headers: &str, body: &str) -> String {
    let head = format!(
        "POST {path} HTTP/1.0\r\nHost: localhost\r\n{headers}Content-Length: {}",
        body.len()
    );
    send(daemon.connect(), &head, body).unwrap()
}

#[test]
fn pages_show_what_the_cluster_did_with_every_name_as_text() {
    let mut lab = Lab::new();
    let daemon = start(&lab, "c.log", COORDINATOR);
    for path in PAGES {
        assert!(page(&daemon, path).contains("class=\"empty\""), "{path}");
    }
    let flag = format!("--coordinator {}", daemon.grpc);
    lab.start(&format!("worker {flag} --threads 2 --name {MARKUP}"));
    lab.start(&format!("worker {flag} --threads 2 --name b"));
    assert!(page(&daemon, "/").contains(AS_TEXT));
    until("the link is measured", || {
        !page(&daemon, "/").contains("not yet measured")
    });

    let run = lab.json(&format!(
        "run phold --end 50 --workers 2 --threads 2 {flag}"
    ));
    let shown = page(&daemon, "/runs/1");
    assert!(shown.contains(run["digest"].as_str().unwrap()) && shown.contains(AS_TEXT));
    assert!(
        shown.contains(&format!("{:.1}k", run["committed"].as_f64().unwrap() / 1e3)),
        "{shown}"
    );
    assert_eq!(shown.matches("\nthread ").count(), 4);

    lab.write("plan.toml", PLAN);
    lab.json(&format!("sweep run plan.toml {flag}"));
    assert!(page(&daemon, "/sweeps").contains(AS_TEXT));
    let sweep = page(&daemon, "/sweeps/1?charts=99&trials=-1");
    assert_eq!(
        (
            sweep.matches("<svg").count(),
            sweep.matches("badge done").count()
        ),
        (2, 1 + 18)
    );
    assert!(page(&daemon, "/registry").contains("Confusion matrix"));
    assert!(
        get(daemon.connect(), "/sweeps/7")
            .unwrap()
            .contains(" 404 ")
    );

    lab.json(&format!("sweep export 1 --out t.csv {flag}"));
    assert!(
        get(daemon.connect(), "/sweeps/1/trials.csv")
            .unwrap()
            .ends_with(&lab.read("t.csv"))
    );
    assert_eq!(
        lab.columns("t.csv", ["sweep_name"])[0],
        [format!("'={MARKUP}")]
    );

    lab.json(&format!("report --out r.html {flag}"));
    let report = lab.read("r.html");
    assert!(page(&daemon, "/sweeps/1/report.html").ends_with(&report));
    assert!(report.contains(AS_TEXT) && report.contains("Fine-tuning"));
    assert!(
        ["<script", " href=", " src=", "url("]
            .iter()
            .all(|outside| !report.contains(outside))
    );

    let ranked = post(
        &daemon,
        "/recommend",
        "",
        "model=phold&set.objects=64&set.work=&threads=2",
    );
    assert!(
        ranked.contains(&format!(
            "warpwise run phold --set objects=64 {flag} --scheme seq"
        )),
        "{ranked}"
    );
    let refused = post(
        &daemon,
        "/recommend",
        "",
        &format!("model=phold&set.objects={MARKUP}"),
    );
    assert!(refused.contains(&format!("`{AS_TEXT}`")) && !refused.contains(MARKUP));
    let table = format!(
        "data=x,y%0A0,</textarea>{MARKUP}%0A1,b&set.target=y&rule=rprop&activation=tanh&do=train"
    );
    let trained = post(&daemon, "/networks", "", &table);
    assert!(
        trained.contains("1 of 1") && !trained.contains(MARKUP),
        "{trained}"
    );
}

#[test]
fn the_share_of_events_committed_is_called_that_and_not_efficiency() {
    let mut lab = Lab::new();
    let daemon = start(&lab, "c.log", COORDINATOR);
    let flag = format!("--coordinator {}", daemon.grpc);
    lab.start(&format!("worker {flag} --threads 2"));
    lab.json(&format!("run phold --end 5 --threads 2 {flag}"));
    // A run has it among its facts and on a chart, and the list adds a column.
    for (path, places) in [("/runs/1", 2), ("/runs", 3)] {
        let shown = page(&daemon, path);
        let named = shown.matches("Share of events committed").count();
        assert!(named >= places, "{shown}");
        assert!(!shown.to_lowercase().contains("efficiency"), "{shown}");
    }
}

#[test]
fn another_site_can_link_to_a_page_and_do_nothing_else() {
    let lab = Lab::new();
    let daemon = start(&lab, "c.log", COORDINATOR);
    let status = |head: &str| send(daemon.connect(), head, "").unwrap()[9..12].to_owned();
    for (request, headers, expected) in [
        ("GET /", "Host: rebound.example", "403"),
        ("GET /metrics", "Host: localhost.example", "403"),
        ("GET /", "Host: [::1]:80", "200"),
        (
            "GET /",
            "Host: localhost\r\nSec-Fetch-Site: cross-site\r\nSec-Fetch-Dest: document",
            "200",
        ),
        (
            "GET /",
            "Host: localhost\r\nSec-Fetch-Site: cross-site\r\nSec-Fetch-Dest: iframe",
            "403",
        ),
        (
            "POST /recommend",
            "Host: localhost\r\nSec-Fetch-Site: same-site\r\nSec-Fetch-Dest: document",
            "403",
        ),
        (
            "POST /networks",
            "Host: localhost:1\r\nOrigin: http://localhost:2",
            "403",
        ),
        ("POST /networks", "Host: localhost\r\nOrigin: null", "403"),
        (
            "POST /networks",
            "Host: localhost:1\r\nOrigin: http://localhost:1",
            "200",
        ),
    ] {
        assert_eq!(
            status(&format!(
                "{request} HTTP/1.0\r\n{headers}\r\nContent-Length: 0"
            )),
            expected,
            "{request} {headers}"
        );
    }
    lab.fails(
        &format!("status --coordinator {}", daemon.http),
        1,
        &["a web page"],
    );
    assert!(page(&daemon, "/").contains("frame-ancestors 'none'"));
}

#[test]
fn with_credentials_only_a_client_sees_the_dashboard() {
    let lab = Lab::new();
    lab.text("credentials ours");
    let daemon = start(
        &lab,
        "c.log",
        &format!("{COORDINATOR} --credentials ours/coordinator"),
    );
    let answer = |identity| over_tls(&lab, &daemon, "coordinator", identity, "/sweeps");
    assert!(answer(Some("ours/client")).contains("--credentials keys/client"));
    for role in ["ours/recommend", "ours/worker"] {
        assert!(
            answer(Some(role)).contains("takes the `client` credential"),
            "{role}"
        );
    }
    assert_eq!(answer(None), "");
}

#[test]
fn a_report_needs_a_sweep_and_completions_name_the_commands() {
    let lab = Lab::new();
    lab.fails(
        "report --out r.html --data d",
        2,
        &["there is no sweep to report on"],
    );
    assert_eq!(lab.files(), ["d"]);
    let bash = lab.text("completions bash");
    assert!(bash.contains("seq buckets tw btb btw auto") && bash.contains(" phold "));
    for shell in ["bash", "zsh", "fish"] {
        assert!(
            lab.text(&format!("completions {shell}"))
                .contains("false-alarm-rate"),
            "{shell}"
        );
    }
}
