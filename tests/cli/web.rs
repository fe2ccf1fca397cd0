//! A daemon that serves HTTP, and the plainest of clients for it.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::sync::Arc;
use std::time::Duration;

use rustls::pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject};
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};
use serde_json::Value;

use crate::lab::{Lab, Process};

pub const COORDINATOR: &str = "coordinator --listen 127.0.0.1:0 --data registry";

/// A daemon that serves HTTP, and logs JSON into the file `log` of the lab.
pub struct Daemon {
    _process: Process,
    pub grpc: String,
    pub http: String,
}

pub fn start(lab: &Lab, log: &str, line: &str) -> Daemon {
    let mut command = lab.command(&format!("{line} --http 127.0.0.1:0 --log-format json"));
    command.stderr(File::create(lab.path(log)).unwrap());
    let mut process = Process(command.spawn().unwrap());
    let mut stdout = BufReader::new(process.0.stdout.take().unwrap()).lines();
    let announcement = stdout.next().expect(line).unwrap();
    let http = &logged(lab, log, "serving HTTP")[0]["address"];
    Daemon {
        _process: process,
        grpc: announcement.rsplit(' ').next().unwrap().to_owned(),
        http: http.as_str().unwrap().to_owned(),
    }
}

/// The lines of `log` with this message. Every finished line must be a JSON object.
pub fn logged(lab: &Lab, log: &str, message: &str) -> Vec<Value> {
    let parse = |line: &str| {
        let event: Value = serde_json::from_str(line).expect(line);
        for field in ["timestamp", "level", "target", "message"] {
            assert!(event[field].is_string(), "{line}");
        }
        event
    };
    let text = lab.read(log);
    let lines = text.split_inclusive('\n').filter(|l| l.ends_with('\n'));
    let events = lines.map(parse);
    events.filter(|event| event["message"] == message).collect()
}

pub fn get(stream: impl Read + Write, path: &str) -> io::Result<String> {
    send(
        stream,
        &format!("GET {path} HTTP/1.0\r\nHost: localhost"),
        "",
    )
}

/// The whole answer. Under HTTP/1.0 it is not cut into chunks.
pub fn send(mut stream: impl Read + Write, head: &str, body: &str) -> io::Result<String> {
    stream.write_all(format!("{head}\r\n\r\n{body}").as_bytes())?;
    let mut answer = Vec::new();
    stream.read_to_end(&mut answer)?;
    Ok(String::from_utf8_lossy(&answer).into_owned())
}

impl Daemon {
    pub fn connect(&self) -> TcpStream {
        let stream = TcpStream::connect(&self.http).unwrap();
        let against_hangs = Some(Duration::from_secs(120));
        stream.set_read_timeout(against_hangs).unwrap();
        stream
    }
}

/// Gets a page from a daemon of `role` in the cluster `ours`, with the credential in the folder `identity`.
pub fn over_tls(
    lab: &Lab,
    daemon: &Daemon,
    role: &str,
    identity: Option<&str>,
    path: &str,
) -> String {
    let certificate = |path: &str| CertificateDer::from_pem_file(lab.path(path)).unwrap();
    let mut roots = RootCertStore::empty();
    roots.add(certificate("ours/client/ca.pem")).unwrap();
    #[allow(
        deprecated,
        reason = "`ring` is the provider that the product builds with"
    )]
    let config = ClientConfig::builder().with_root_certificates(roots);
    let config = match identity {
        None => config.with_no_client_auth(),
        Some(folder) => {
            let chain = vec![certificate(&format!("{folder}/cert.pem"))];
            let key = PrivateKeyDer::from_pem_file(lab.path(folder).join("key.pem")).unwrap();
            config.with_client_auth_cert(chain, key).unwrap()
        }
    };
    let name = format!("{role}.warpwise.invalid").try_into().unwrap();
    let connection = ClientConnection::new(Arc::new(config), name).unwrap();
    get(StreamOwned::new(connection, daemon.connect()), path).unwrap_or_default()
}
