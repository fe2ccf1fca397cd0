//! A scratch folder in which to run the binary, and daemons that end with the test.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;

/// The working, home and temporary folder of the commands that it runs.
pub struct Lab {
    daemons: Vec<Process>,
    coordinator: Option<String>,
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
            folder: TempDir::new().unwrap(),
        }
    }

    /// With a coordinator and workers `w0`, `w1`, ... as daemons, which every command then uses.
    pub fn with_cluster(workers: usize) -> Self {
        let mut lab = Self::new();
        lab.start_cluster(workers);
        lab
    }

    pub fn start_cluster(&mut self, workers: usize) {
        self.coordinator = Some(self.start("coordinator --listen 127.0.0.1:0 --data registry"));
        for number in 0..workers {
            self.start(&format!("worker --threads 2 --name w{number}"));
        }
    }

    /// The process id of worker `w{number}`.
    #[allow(dead_code, reason = "the tests of runaway models share this file")]
    pub fn worker(&self, number: usize) -> u32 {
        self.daemons[number + 1].0.id()
    }

    pub fn kill_cluster(&mut self) {
        self.daemons.clear();
        self.coordinator = None;
    }

    /// Starts a daemon and returns the address that it announces.
    pub fn start(&mut self, line: &str) -> String {
        let mut daemon = Process(self.command(line).stderr(Stdio::null()).spawn().unwrap());
        let mut announcement = String::new();
        let stdout = daemon.0.stdout.take().unwrap();
        BufReader::new(stdout).read_line(&mut announcement).unwrap();
        self.daemons.push(daemon);
        announcement
            .split_whitespace()
            .last()
            .expect(line)
            .to_owned()
    }

    /// The binary with the words of `line` as its arguments. `@` stands for the repository.
    pub fn command(&self, line: &str) -> Command {
        let word = |word: &str| word.replace('@', env!("CARGO_MANIFEST_DIR"));
        let mut command = (self.program)();
        command
            .args(line.split_whitespace().map(word))
            .current_dir(&self.folder)
            .envs(["HOME", "XDG_DATA_HOME", "TMPDIR"].map(|name| (name, self.folder.path())))
            .env(
                "WARPWISE_COORDINATOR",
                self.coordinator.as_deref().unwrap_or(""),
            )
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
        let entries = fs::read_dir(&self.folder).unwrap();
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
