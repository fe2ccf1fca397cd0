//! Links that are slow, that vanish or that cannot be made. A proxy on loopback plays each.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::time::Duration;
use std::{fs, thread};

use crate::lab::{Lab, count, reserved_port, until};
use crate::long_run::LongRun;

const PIECE: usize = 16 << 10;
const BUFFER: usize = 2 << 20;
/// What a piece takes at 4 Mbit/s.
const SLOW: Duration = Duration::from_micros(PIECE as u64 * 8 / 4);

#[derive(Default)]
struct Proxy {
    /// The time that each piece takes.
    pace: Duration,
    /// Once it is set, nothing passes and nothing closes.
    is_cut: AtomicBool,
    /// The id of a process whose connections are refused.
    barred: AtomicU32,
}

impl Proxy {
    /// Returns the address at which it stands for `target`. Its threads end with the tests' process.
    fn start(self: &Arc<Self>, target: String) -> String {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (address, this) = (listener.local_addr().unwrap(), Arc::clone(self));
        thread::spawn(move || {
            for caller in listener.incoming().flatten() {
                if !belongs_to(&caller, this.barred.load(Relaxed))
                    && let Ok(callee) = TcpStream::connect(&target)
                {
                    this.forward(caller.try_clone().unwrap(), callee.try_clone().unwrap());
                    this.forward(callee, caller);
                }
            }
        });
        address.to_string()
    }

    fn forward(self: &Arc<Self>, mut from: TcpStream, mut to: TcpStream) {
        let ((queue, queued), this) = (mpsc::sync_channel(BUFFER / PIECE), Arc::clone(self));
        thread::spawn(move || {
            let mut piece = [0; PIECE];
            while let Ok(length @ 1..) = from.read(&mut piece)
                && queue.send(piece[..length].to_vec()).is_ok()
            {}
        });
        to.set_nodelay(true).unwrap();
        thread::spawn(move || {
            let _ = queued.iter().try_for_each(|piece: Vec<u8>| {
                thread::sleep(this.pace * piece.len() as u32 / PIECE as u32);
                this.hold_if_cut();
                to.write_all(&piece)
            });
            this.hold_if_cut();
            let _ = to.shutdown(Shutdown::Both);
        });
    }

    fn hold_if_cut(&self) {
        while self.is_cut.load(Relaxed) {
            thread::park();
        }
    }
}

/// Whether the other end of `connection` is a socket of the process `id`.
fn belongs_to(connection: &TcpStream, id: u32) -> bool {
    let Ok(descriptors) = fs::read_dir(format!("/proc/{id}/fd")) else {
        return false;
    };
    let open: Vec<_> = descriptors
        .flatten()
        .flat_map(|one| one.path().read_link())
        .collect();
    let port = format!(":{:04X}", connection.peer_addr().unwrap().port());
    fs::read_to_string("/proc/net/tcp")
        .unwrap()
        .lines()
        .any(|socket| {
            let cells: Vec<_> = socket.split_whitespace().collect();
            cells[1].ends_with(&port) && open.contains(&format!("socket:[{}]", cells[9]).into())
        })
}

fn slow() -> Arc<Proxy> {
    Arc::new(Proxy {
        pace: SLOW,
        ..Proxy::default()
    })
}

/// Starts a worker that others reach only through `proxy`.
fn start_worker_behind(lab: &mut Lab, proxy: &Arc<Proxy>) {
    let port = reserved_port();
    let address = port.local_addr().unwrap().to_string();
    let advertised = proxy.start(address.clone());
    lab.start(&format!(
        "worker --name far --listen {address} --advertise {advertised}"
    ));
}

/// The words of a run with an input file of 8 MB, and its digest.
fn large_input(lab: &Lab) -> (&'static str, serde_json::Value) {
    let station = |number| format!("{number:04000},1,2,1\n");
    let rows: String = (0..2000).map(station).collect();
    lab.write(
        "stations.csv",
        format!("name,servers,service_rate,arrival_rate\n{rows}"),
    );
    let run = "run queues --set stations_file=stations.csv --end 2";
    (run, lab.json(run)["digest"].clone())
}

#[test]
fn a_large_input_reaches_the_coordinator_over_a_slow_link() {
    let mut lab = Lab::new();
    let (run, digest) = large_input(&lab);
    lab.start_cluster(1);
    let address = slow().start(lab.address());
    let outcome = lab.json(&format!("{run} --coordinator {address} --patience off"));
    assert_eq!(outcome["digest"], digest);
}

#[test]
fn a_large_input_reaches_a_worker_over_a_slow_link() {
    let mut lab = Lab::new();
    let (run, digest) = large_input(&lab);
    lab.start_cluster(0);
    start_worker_behind(&mut lab, &slow());
    let outcome = lab.json(run);
    assert_eq!(
        (&outcome["digest"], count(&outcome, "recoveries")),
        (&digest, 0)
    );
}

#[test]
fn many_records_leave_a_worker_over_a_slow_link() {
    let mut lab = Lab::new();
    let run = "run epidemic --set people=70000 --records";
    lab.json(&format!("{run} expected.csv"));
    lab.start_cluster(0);
    start_worker_behind(&mut lab, &slow());
    assert_eq!(count(&lab.json(&format!("{run} out.csv")), "recoveries"), 0);
    assert!(
        lab.read("out.csv") == lab.read("expected.csv"),
        "the records differ"
    );
}

#[test]
fn the_run_of_a_client_whose_machine_vanishes_is_cancelled() {
    let (lab, proxy) = (Lab::with_cluster(2), Arc::<Proxy>::default());
    let address = proxy.start(lab.address());
    let flags = "--workers 2 --scheme buckets --link-delay 100ms --checkpoint-every off";
    let mut run = LongRun::spawn(
        &lab,
        &format!("run phold --end 1e9 {flags} --coordinator {address}"),
    );
    run.says("GVT");
    proxy.is_cut.store(true, Relaxed);
    drop(run);
    until("the coordinator has ended the run", || {
        lab.log().contains("run ended")
    });
}

#[test]
fn seven_workers_do_without_one_of_a_pair_that_cannot_reach_each_other() {
    let (mut lab, proxy) = (Lab::new(), Arc::<Proxy>::default());
    let run = "run phold --set objects=64 --end 3";
    let digest = lab.json(run)["digest"].clone();
    lab.start_cluster(0);
    start_worker_behind(&mut lab, &proxy);
    for number in 1..7 {
        lab.start_worker(number).until_ready();
    }
    proxy.barred.store(lab.worker(1), Relaxed);

    let mut recovering = LongRun::spawn(&lab, &format!("{run} --workers 7 --json"));
    assert!(
        recovering
            .says("resuming")
            .ends_with("on far, w2, w3, w4, w5, w6")
    );
    let outcome = recovering.outcome();
    assert_eq!(
        (&outcome["digest"], count(&outcome, "recoveries")),
        (&digest, 1)
    );

    let next = lab.json(&format!("{run} --workers 2"));
    assert_eq!(count(&next, "recoveries"), 0);
    let case = "model = 'phold'\nend = 1\nworkers = 3\nset = { objects = 16 }";
    lab.write("plan.toml", format!("repeats = 1\n[[case]]\n{case}"));
    assert_eq!(count(&lab.json("sweep run plan.toml"), "trials_done"), 5);
    lab.json("recommend phold --end 1");

    proxy.barred.store(0, Relaxed);
    assert_eq!(
        count(&lab.json(&format!("{run} --workers 7")), "workers"),
        7
    );
}

#[test]
fn a_link_that_is_no_longer_needed_is_closed() {
    let mut lab = Lab::with_cluster(2);
    let sockets = |lab: &Lab| {
        let open = fs::read_dir(format!("/proc/{}/fd", lab.worker(1))).unwrap();
        let targets = open.flatten().flat_map(|one| one.path().read_link());
        targets
            .filter(|target| target.to_string_lossy().starts_with("socket:"))
            .count()
    };
    let unlinked = sockets(&lab);
    lab.json("run phold --end 1 --workers 2");
    assert_eq!(sockets(&lab), unlinked + 1);
    lab.start_coordinator();
    lab.until_registered(2);
    until("the old link is closed", || sockets(&lab) == unlinked);
}
