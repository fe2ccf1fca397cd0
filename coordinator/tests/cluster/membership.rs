use tokio::net::{TcpListener, TcpSocket};
use tokio_stream::StreamExt;
use tonic_reflection::pb::v1::ServerReflectionRequest;
use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;
use tonic_reflection::pb::v1::server_reflection_request::MessageRequest;
use tonic_reflection::pb::v1::server_reflection_response::MessageResponse;
use warpwise_proto::{Client, Role, Security};
use warpwise_worker::Worker;

use crate::proxy::Proxy;
use crate::rig::{Rig, catalog};

#[tokio::test]
async fn workers_register_with_their_hardware_under_unique_names() {
    let mut rig = Rig::new(0).await;
    let mut named = rig.options();
    named.name = Some("worker-1".to_owned());
    named.threads = Some(7);
    rig.add(named.clone()).await;
    rig.add(rig.options()).await;
    let twin = Worker::start(catalog(), named).await.unwrap_err();
    assert!(twin.is_bad_input() && twin.to_string().contains("`worker-1`"));

    let workers = rig.status().await.workers;
    let names: Vec<_> = workers.iter().map(|worker| worker.name.as_str()).collect();
    assert_eq!(
        (names, workers[0].threads),
        (vec!["worker-1", "worker-2"], 7)
    );
    let [first, second] = [0, 1].map(|index| workers[index].hardware.clone().unwrap());
    assert!(first.cores > 0 && first.ram_bytes > 0);
    assert_eq!(first.machine, second.machine);
    assert!(rig.workers[0].address().ip().is_loopback());
}

#[tokio::test]
async fn a_worker_that_cannot_be_reached_is_refused() {
    let rig = Rig::new(0).await;
    let mut options = rig.options();
    options.advertise = Some(rig.coordinator.address().to_string());
    let refused = Worker::start(catalog(), options).await.unwrap_err();
    assert!(
        refused.to_string().contains("the advertised worker"),
        "{refused}"
    );
    assert!(rig.status().await.workers.is_empty());
}

#[tokio::test]
async fn a_worker_cannot_take_the_address_of_another() {
    let rig = Rig::new(1).await;
    let mut options = rig.options();
    options.advertise = Some(rig.workers[0].address().to_string());
    let refused = Worker::start(catalog(), options).await.unwrap_err();
    assert!(refused.to_string().contains("--advertise"), "{refused}");
    assert_eq!(rig.status().await.workers.len(), 1);
}

#[tokio::test]
async fn a_rebooted_worker_takes_the_place_of_its_silent_former_self() {
    let mut rig = Rig::new(0).await;
    let mut named = rig.options();
    named.name = Some("bench".to_owned());
    let mut former = named.clone();
    let proxy = Proxy::before(&mut former).await;
    rig.add(former).await;
    proxy.freeze();
    rig.add(named).await;
    let workers = rig.status().await.workers;
    let addresses: Vec<_> = workers.into_iter().map(|worker| worker.address).collect();
    assert_eq!(addresses, [rig.workers[1].address().to_string()]);
}

#[tokio::test]
async fn a_client_is_told_why_there_is_no_coordinator() {
    let rig = Rig::new(1).await;
    let closed = TcpSocket::new_v4().unwrap();
    closed.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let silent = TcpListener::bind("127.0.0.1:0").await.unwrap();
    for (address, words) in [
        (closed.local_addr().unwrap(), "refused"),
        (silent.local_addr().unwrap(), "no answer"),
        (rig.workers[0].address(), "something else"),
    ] {
        let address = address.to_string();
        let error = Client::connect(&address).await.unwrap_err().to_string();
        assert!(error.contains(&address) && error.contains(words), "{error}");
    }
}

#[tokio::test]
async fn reflection_lists_the_public_services_and_each_is_healthy() {
    let rig = Rig::new(0).await;
    let address = rig.coordinator.address().to_string();
    let channel = Security::default()
        .dial(Role::Coordinator, "the coordinator", &address, "")
        .await
        .unwrap();
    let request = ServerReflectionRequest {
        host: String::new(),
        message_request: Some(MessageRequest::ListServices(String::new())),
    };
    let mut reflection = ServerReflectionClient::new(channel);
    let answers = reflection.server_reflection_info(tokio_stream::once(request));
    let answer = answers
        .await
        .unwrap()
        .into_inner()
        .next()
        .await
        .unwrap()
        .unwrap();
    let Some(MessageResponse::ListServicesResponse(list)) = answer.message_response else {
        panic!("no list of services");
    };
    let names = list.service.iter().map(|service| service.name.as_str());
    let ours: Vec<_> = names
        .filter(|name| name.starts_with("warpwise.v1."))
        .collect();
    assert_eq!(ours.len(), 6);
    for service in ours {
        Security::default()
            .dial(Role::Coordinator, "the coordinator", &address, service)
            .await
            .unwrap();
    }
}

#[tokio::test]
async fn a_scrape_lists_each_worker_and_every_outcome_before_it_has_occurred() {
    let mut rig = Rig::new(0).await;
    let mut options = rig.options();
    (options.name, options.threads) = (Some(r#"a"b"#.to_owned()), Some(3));
    rig.add(options).await;
    let text = rig.coordinator.metrics().scrape().await.unwrap();
    let expected = [
        "# TYPE warpwise_workers gauge\nwarpwise_workers 1\n",
        "warpwise_offered_threads{worker=\"a\\\"b\"} 3\n",
        "# TYPE warpwise_runs_total counter\nwarpwise_runs_total{outcome=\"cancelled\"} ",
        "# TYPE warpwise_trials_total counter\nwarpwise_trials_total{outcome=\"done\"} ",
    ];
    for lines in expected {
        assert!(text.contains(lines), "{lines} in {text}");
    }
}
