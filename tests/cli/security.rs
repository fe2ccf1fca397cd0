//! Credentials: who may call what, over mutual TLS on loopback.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use tonic::codegen::{http::uri::PathAndQuery, tokio_stream};
use tonic::{Code, Request, client::Grpc};
use tonic_prost::ProstCodec;
use warpwise_proto::Channel;
use warpwise_proto::{Credentials, ListenError, Role, Security};

use crate::lab::Lab;

/// A cluster with the credentials in `ours`, beside the unrelated credentials in `theirs`.
struct Secured {
    lab: Lab,
    coordinator: String,
    workers: Vec<String>,
}

fn secured(workers: usize) -> Secured {
    let mut lab = Lab::new();
    lab.text("credentials ours");
    lab.text("credentials theirs");
    let coordinator = lab.start("coordinator --listen 127.0.0.1:0 --credentials ours/coordinator");
    let worker = format!("worker --coordinator {coordinator} --credentials ours/worker");
    let workers = (0..workers).map(|_| lab.start(&worker)).collect();
    Secured {
        lab,
        coordinator,
        workers,
    }
}

/// Calls a method with an empty message, and gives the status with which the answer begins.
async fn call(channel: Channel, method: &str) -> Code {
    let path = PathAndQuery::try_from(format!("/warpwise.v1.{method}")).unwrap();
    let mut grpc = Grpc::new(channel);
    grpc.ready().await.unwrap();
    let request = Request::new(tokio_stream::once(()));
    let answer = grpc.streaming(request, path, ProstCodec::<(), ()>::default());
    answer.await.map_or_else(|e| e.code(), |_| Code::Ok)
}

#[tokio::test]
async fn every_service_answers_only_its_roles_of_its_own_cluster() {
    use Role::{Client, Coordinator, Recommend, Worker};
    let cluster = secured(1);
    let lab = &cluster.lab;
    let tls = |name: &str| Security::Tls(Credentials::load(&lab.path(name)).unwrap());
    let services: [(Role, &str, &[Role]); 11] = [
        (Coordinator, "Advisor/Recommend", &[Client, Recommend]),
        (Coordinator, "Runs/Run", &[Client]),
        (Coordinator, "Runs/Resume", &[Client]),
        (Coordinator, "Sweeps/StartSweep", &[Client]),
        (Coordinator, "Registry/ActivateNetwork", &[Client]),
        (Coordinator, "Cluster/GetStatus", &[Client]),
        (Coordinator, "Membership/Join", &[Worker]),
        (Worker, "Host/RunShare", &[Coordinator]),
        (Worker, "Host/Probe", &[Coordinator]),
        (Worker, "Host/Identify", &[Coordinator]),
        (Worker, "Link/Exchange", &[Worker]),
    ];
    for (daemon, method, allowed) in services {
        let address = match daemon {
            Coordinator => &cluster.coordinator,
            _ => &cluster.workers[0],
        };
        let dial = async |security: Security| security.dial(daemon, "it", address, "").await;
        let refusal = dial(Security::Loopback).await.unwrap_err().to_string();
        assert!(refusal.contains("--credentials"), "{method}: {refusal}");
        for role in Role::ALL {
            let name = role.name();
            let code = call(dial(tls(&format!("ours/{name}"))).await.unwrap(), method).await;
            let denied = code == Code::PermissionDenied;
            assert_eq!(denied, !allowed.contains(&role), "{name}, {method}: {code}");
            assert!(!matches!(code, Code::Unimplemented | Code::Unauthenticated));

            // It trusts our authority, so it is the daemon that has to refuse.
            let theirs = format!("theirs/{name}");
            lab.write(&format!("{theirs}/ca.pem"), lab.read("ours/client/ca.pem"));
            let refusal = dial(tls(&theirs)).await.unwrap_err().to_string();
            assert!(refusal.contains("same cluster"), "{method}: {refusal}");
        }
    }
    let client = tls("ours/client");
    let mistaken = client.dial(Coordinator, "it", &cluster.workers[0], "");
    assert!(mistaken.await.is_err(), "a worker passed for a coordinator");
}

#[test]
fn a_run_on_two_workers_over_tls_gives_the_sequential_digest() {
    let cluster = secured(2);
    let (lab, address) = (&cluster.lab, &cluster.coordinator);
    let sequential = lab.json("run phold --end 5 --scheme seq");
    let remote = format!("--coordinator {address} --credentials ours/client");
    let parallel = lab.json(&format!(
        "run phold --end 5 --scheme tw --workers 2 {remote}"
    ));
    assert!(sequential["digest"].is_string());
    assert_eq!(parallel["digest"], sequential["digest"]);

    for (line, why) in [
        (&*format!("status --coordinator {address}"), "is read"),
        ("run phold --end 1 --workers 2", "spares a local cluster"),
    ] {
        let mut command = lab.command(line);
        let output = command.env("WARPWISE_CREDENTIALS", "ours/client").output();
        assert!(output.unwrap().status.success(), "the variable {why}");
    }
}

#[test]
fn a_refused_command_says_why() {
    let mut cluster = secured(0);
    let plain = cluster
        .lab
        .start("coordinator --listen 127.0.0.1:0 --data plain");
    let fails = |line: &str, status, cause| {
        let line = format!("{line} --coordinator {}", cluster.coordinator);
        cluster.lab.fails(&line, status, &[cause]);
    };
    fails("status", 1, "--credentials");
    fails("worker", 1, "--credentials");
    fails("status --credentials theirs/client", 1, "same cluster");
    fails("worker --credentials theirs/worker", 1, "same cluster");
    fails(
        "run phold --credentials ours/recommend",
        1,
        "takes the `client` credential",
    );
    fails(
        "worker --credentials ours/recommend",
        2,
        "needs the `worker` credential",
    );
    fails(
        "worker --credentials ours/worker --insecure",
        2,
        "--insecure",
    );
    let line = format!("status --coordinator {plain} --credentials ours/client");
    cluster.lab.fails(&line, 1, &["same cluster"]);
}

#[test]
fn credentials_are_private_never_overwritten_and_checked_when_read() {
    let lab = Lab::new();
    for (_, folder) in lab.json("credentials ours").as_object().unwrap() {
        let key = fs::metadata(lab.path(folder.as_str().unwrap()).join("key.pem"));
        assert_eq!(key.unwrap().permissions().mode() & 0o777, 0o600);
    }
    let key = lab.read("ours/client/key.pem");
    lab.fails("credentials ours", 2, &["never overwritten"]);
    assert_eq!(lab.read("ours/client/key.pem"), key);

    let unusable = |folder: &str, cause| {
        let line = format!("coordinator --listen 127.0.0.1:0 --credentials {folder}");
        lab.fails(&line, 2, &[cause]);
    };
    unusable("ours", "DIR/client");
    unusable("ours/client", "needs the `coordinator` credential");
    for (file, content, cause) in [
        ("key.pem", &*key, "is not the key"),
        ("cert.pem", "", "`cert.pem` holds no"),
        ("ca.pem", "", "`ca.pem` holds no"),
        ("format", "warpwise-credentials 2", "only the format"),
    ] {
        lab.write(&format!("ours/coordinator/{file}"), content);
        unusable("ours/coordinator", cause);
    }
}

/// No daemon is started for this: were the refusal broken, it would listen beyond loopback.
#[test]
fn an_exposed_address_is_bad_input_to_both_daemons() {
    let exposed = || ListenError::Exposed("host:1".to_owned());
    assert!(warpwise_coordinator::Error::from(exposed()).is_bad_input());
    assert!(warpwise_worker::Error::from(exposed()).is_bad_input());
}
