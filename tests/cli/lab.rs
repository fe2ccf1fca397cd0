//! A scratch folder in which to run the binary, and daemons that end with the test.

use std::collections::BTreeMap;
use std::fs;
use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::{NamedTempFile, TempDir};
use tokio::net::TcpSocket;

/// The working, home and temporary folder of the commands that it runs.
pub struct Lab {
    pub coordinator: Option<Process>,
    /// Worker `w0` is number 0.
    pub workers: BTreeMap<usize, Process>,
    /// Those that a test has started with flags of its own.
    daemons: Vec<Process>,
    /// The coordinator's, once there is a cluster. It is bound but does not listen, so that no
    /// other test can take it while the coordinator is away.
    port: Option<TcpSocket>,
    /// The stderr of all daemons, which a failed test prints.
    log: NamedTempFile,
    folder: TempDir,
    program: fn() -> Command,
    /// Off unless a test needs it, since each training on the corpus takes many seconds.
    pub corpus: bool,
}

/// A child that is killed when the test is done with it.
pub struct Process(pub Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

impl Process {
    /// Waits until the daemon is ready, and returns the address that it announces.
    pub fn until_ready(&mut self) -> String {
        let mut line = String::new();
        let stdout = self.0.stdout.take().unwrap();
        BufReader::new(stdout).read_line(&mut line).unwrap();
        let address = line.split_whitespace().last();
        address.expect("the daemon did not start").to_owned()
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        if std::thread::panicking() {
            println!("{}", self.log());
        }
    }
}

impl Lab {
    /// With no coordinator. `WARPWISE_BINARY` names another build to test, by its absolute path.
    pub fn new() -> Self {
        const BUILT: &str = env!("CARGO_BIN_EXE_warpwise");
        Self::running(|| Command::new(std::env::var_os("WARPWISE_BINARY").unwrap_or(BUILT.into())))
    }

    /// With another build of the product.
    pub fn running(program: fn() -> Command) -> Self {
        Self {
            program,
            corpus: false,
            daemons: Vec::new(),
            coordinator: None,
            workers: BTreeMap::new(),
            port: None,
            log: NamedTempFile::new().unwrap(),
            folder: TempDir::new().unwrap(),
        }
    }

    /// With a coordinator and workers `w0`, `w1`, ... as daemons, which every command then uses.
    pub fn with_cluster(workers: usize) -> Self {
        let mut lab = Self::new();
        lab.start_cluster(workers);
        lab
    }

    /// Kills any coordinator and then any workers, and starts new ones, one after the other.
    pub fn start_cluster(&mut self, workers: usize) {
        self.coordinator = None;
        self.workers.clear();
        self.start_coordinator().until_ready();
        for number in 0..workers {
            self.start_worker(number).until_ready();
        }
    }

    /// Starts the workers before their coordinator, and waits until all have registered.
    pub fn start_workers_first(&mut self, workers: usize) {
        for number in 0..workers {
            self.start_worker(number);
        }
        self.start_coordinator();
        self.until_registered(workers);
    }

    /// Kills the coordinator if there is one, and starts another on its folder and address.
    pub fn start_coordinator(&mut self) -> &mut Process {
        self.coordinator = None;
        let line = format!(
            "coordinator --listen {} --data registry",
            self.reserve_port()
        );
        self.coordinator.insert(self.spawn(&line))
    }

    /// Kills worker `w{number}` if there is one, and starts another of that name.
    pub fn start_worker(&mut self, number: usize) -> &mut Process {
        self.workers.remove(&number);
        self.reserve_port();
        let worker = self.spawn(&format!("worker --threads 2 --name w{number}"));
        self.workers.entry(number).or_insert(worker)
    }

    /// The process id of worker `w{number}`.
    pub fn worker(&self, number: usize) -> u32 {
        self.workers[&number].0.id()
    }

    pub fn until_registered(&self, workers: usize) {
        until("the workers are registered", || {
            let status = self.command("status --json").output().unwrap();
            let status = serde_json::from_slice::<Value>(&status.stdout);
            status.is_ok_and(|status| status["workers"].as_array().unwrap().len() == workers)
        });
    }

    /// Later commands work without a coordinator.
    pub fn kill_cluster(&mut self) {
        self.coordinator = None;
        self.workers.clear();
        self.port = None;
    }

    /// Starts a daemon and returns the address that it announces.
    pub fn start(&mut self, line: &str) -> String {
        let mut daemon = self.spawn(line);
        let address = daemon.until_ready();
        self.daemons.push(daemon);
        address
    }

    fn spawn(&self, line: &str) -> Process {
        self.logged(self.command(line))
    }

    /// Starts a daemon whose stderr goes to the [log](Self::log).
    pub fn logged(&self, mut daemon: Command) -> Process {
        let log = self.log.as_file().try_clone().unwrap();
        Process(daemon.stderr(log).spawn().unwrap())
    }

    /// What the daemons have written to stderr so far.
    pub fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap_or_default()
    }

    fn reserve_port(&mut self) -> String {
        self.port.get_or_insert_with(reserved_port);
        self.address()
    }

    /// The coordinator's, or empty without a cluster.
    pub fn address(&self) -> String {
        let address = self.port.as_ref().map(|port| port.local_addr().unwrap());
        address.map_or(String::new(), |address| address.to_string())
    }

    /// The binary with the words of `line` as its arguments. `@` stands for the repository.
    pub fn command(&self, line: &str) -> Command {
        self.command_of((self.program)(), line)
    }

    /// The same for another program.
    pub fn command_of(&self, mut command: Command, line: &str) -> Command {
        let word = |word: &str| word.replace('@', env!("CARGO_MANIFEST_DIR"));
        command
            .args(line.split_whitespace().map(word))
            .current_dir(&self.folder)
            .envs(["HOME", "XDG_DATA_HOME", "TMPDIR"].map(|name| (name, self.folder.path())))
            .env("WARPWISE_COORDINATOR", self.address())
            .env_remove("WARPWISE_CREDENTIALS")
            .env("WARPWISE_NO_CORPUS", if self.corpus { "0" } else { "1" })
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    fn exit(&self, line: &str, status: i32) -> Output {
        let output = self.command(line).output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert_eq!(
            output.status.code(),
            Some(status),
            "warpwise {line}\n{stderr}"
        );
        output
    }

    /// The stdout of a command that must succeed.
    pub fn text(&self, line: &str) -> String {
        String::from_utf8(self.exit(line, 0).stdout).unwrap()
    }

    /// The stderr of a command that must succeed.
    pub fn notes(&self, line: &str) -> String {
        String::from_utf8(self.exit(line, 0).stderr).unwrap()
    }

    /// The one JSON document of a command that must succeed.
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.text(&format!("{line} --json"))).unwrap()
    }

    /// Asserts that a command exits with `status`, prints no result and says each of `causes`.
    pub fn fails(&self, line: &str, status: i32, causes: &[&str]) {
        let output = self.exit(line, status);
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(output.stdout.is_empty(), "warpwise {line} printed a result");
        for cause in causes {
            assert!(
                stderr.contains(cause),
                "warpwise {line} did not say {cause}:\n{stderr}"
            );
        }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// The given columns of every row of a CSV file.
    pub fn columns<const N: usize>(&self, name: &str, columns: [&str; N]) -> Vec<[String; N]> {
        let mut reader = csv::Reader::from_path(self.path(name)).unwrap();
        let header = reader.headers().unwrap().clone();
        let at = columns.map(|name| header.iter().position(|column| column == name).unwrap());
        let cells = |row: csv::StringRecord| at.map(|at| row[at].to_owned());
        reader.records().map(Result::unwrap).map(cells).collect()
    }

    /// The names in the folder, sorted.
    pub fn files(&self) -> Vec<String> {
        self.files_in("")
    }

    /// The names in a folder within it, sorted. One that does not exist has none.
    pub fn files_in(&self, folder: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(folder)).into_iter().flatten();
        let mut names: Vec<_> = entries
            .map(|e| e.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }
}

pub fn signal(name: &str, pid: u32) {
    let kill = Command::new("sh")
        .args(["-c", &format!("kill -s {name} {pid}")])
        .status();
    assert!(kill.unwrap().success());
}

/// A socket that is bound to a free port and does not listen, so that no other test takes the port.
pub fn reserved_port() -> TcpSocket {
    let port = TcpSocket::new_v4().unwrap();
    port.set_reuseaddr(true).unwrap();
    port.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    port
}

/// Waits until `holds`. The limit only turns a hang into a failure.
#[track_caller]
pub fn until(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(
            start.elapsed().as_secs() < 300,
            "gave up waiting until {what}"
        );
        std::thread::sleep(Duration::from_millis(2));
    }
}

/// A whole number in a command's JSON.
pub fn count(json: &Value, field: &str) -> u64 {
    json[field]
        .as_u64()
        .unwrap_or_else(|| panic!("no count `{field}` in {json}"))
}
