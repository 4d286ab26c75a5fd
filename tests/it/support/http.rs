//! A small HTTP file server on loopback that counts what it sends, and misbehaves on request.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use bytes::Bytes;

#[derive(Default)]
pub struct State {
    files: HashMap<String, (Bytes, u64)>,
    /// The target of every request, with its query.
    pub requests: Vec<String>,
    pub bytes_sent: usize,
    pub latency: Duration,
    pub no_ranges: bool,
    pub no_tags: bool,
    /// Sends bodies in chunks, with no `Content-Length`.
    pub no_length: bool,
    /// The `Authorization` header without which a request is refused.
    pub authorization: Option<String>,
    /// Lines to add to every answer, each after a line break.
    pub more_headers: &'static str,
    /// What to do to the request of each number, counted from 0.
    pub faults: HashMap<usize, Fault>,
    pub always: Option<Fault>,
}

#[derive(Clone)]
pub enum Fault {
    Status(u16),
    /// Closes the connection halfway through the body.
    CutBody,
    /// Refuses with this status and these header lines until then.
    Throttle(u16, &'static str, Instant),
    /// Sends the body in ten parts, with this pause before each.
    Trickle(Duration),
    /// Replaces the file before answering.
    Replace(Bytes),
}

impl State {
    pub fn put(&mut self, name: &str, bytes: impl Into<Bytes>) {
        let (bytes, mut hasher) = (bytes.into(), DefaultHasher::new());
        (bytes.len(), &bytes[..bytes.len().min(4096)]).hash(&mut hasher);
        self.files.insert(name.into(), (bytes, hasher.finish()));
    }

    pub fn reset_counts(&mut self) {
        (self.requests, self.bytes_sent) = (Vec::new(), 0);
    }
}

pub struct HttpServer {
    pub root: String,
    state: Arc<Mutex<State>>,
}

impl HttpServer {
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self {
            root: format!("http://{}", listener.local_addr().unwrap()),
            state: Arc::default(),
        };
        let state = Arc::clone(&server.state);
        std::thread::spawn(move || {
            for connection in listener.incoming().flatten() {
                let state = Arc::clone(&state);
                std::thread::spawn(move || serve(&connection, &state));
            }
        });
        server
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    /// Serves a file, and returns its URL.
    pub fn put(&self, name: &str, bytes: impl Into<Bytes>) -> String {
        self.state().put(name, bytes);
        format!("{}/{name}", self.root)
    }
}

fn serve(mut connection: &TcpStream, state: &Mutex<State>) -> Option<()> {
    connection.set_nodelay(true).ok()?;
    let mut lines = BufReader::new(connection).lines().map_while(Result::ok);
    loop {
        let request = lines.next()?;
        let target = request.split(' ').nth(1)?.to_owned();
        let headers: Vec<String> = lines.by_ref().take_while(|line| !line.is_empty()).collect();
        let header = |start| headers.iter().find_map(|header| header.strip_prefix(start));
        let range = header("range: bytes=").and_then(|range| {
            let (first, last) = range.split_once('-')?;
            Some((first.parse::<usize>().ok()?, last.parse::<usize>().ok()?))
        });
        let mut state = state.lock().unwrap();
        let (head, body, fault) = match state.authorization.as_deref() {
            Some(needed) if header("authorization: ") != Some(needed) => {
                ("401 Unauthorized".into(), Bytes::new(), None)
            }
            _ if request.starts_with("PROPFIND") => (
                "405 Method Not Allowed\r\nconnection: close".into(),
                Bytes::new(),
                None,
            ),
            _ => answer(&mut state, target, range),
        };
        let (latency, is_chunked) = (state.latency, state.no_length);
        drop(state);
        std::thread::sleep(latency);
        let (length, body) = match is_chunked {
            true if body.is_empty() => ("transfer-encoding: chunked".into(), "0\r\n\r\n".into()),
            true => (
                "transfer-encoding: chunked".into(),
                [
                    format!("{:x}\r\n", body.len()).as_bytes(),
                    &body,
                    b"\r\n0\r\n\r\n",
                ]
                .concat()
                .into(),
            ),
            false => (format!("content-length: {}", body.len()), body),
        };
        connection
            .write_all(format!("HTTP/1.1 {head}\r\n{length}\r\n\r\n").as_bytes())
            .ok()?;
        match fault {
            _ if request.starts_with("HEAD") => {}
            Some(Fault::CutBody) => return connection.write_all(&body[..body.len() / 2]).ok(),
            Some(Fault::Trickle(pause)) => {
                for part in body.chunks(body.len() / 10 + 1) {
                    std::thread::sleep(pause);
                    connection.write_all(part).ok()?;
                }
            }
            _ => connection.write_all(&body).ok()?,
        }
    }
}

fn answer(
    state: &mut State,
    target: String,
    range: Option<(usize, usize)>,
) -> (String, Bytes, Option<Fault>) {
    let fault = state
        .faults
        .remove(&state.requests.len())
        .or(state.always.clone());
    let name = target[1..].split('?').next().unwrap().to_owned();
    state.requests.push(target);
    if let Some(Fault::Replace(bytes)) = &fault {
        state.put(&name, bytes.clone());
    }
    let (head, body) = match (&fault, state.files.get(&name)) {
        (Some(Fault::Status(status)), _) => (format!("{status} Injected"), Bytes::new()),
        (Some(Fault::Throttle(status, headers, until)), _) if Instant::now() < *until => {
            (format!("{status} Throttled{headers}"), Bytes::new())
        }
        (_, None) if let Some(other) = name.strip_prefix("moved/") => (
            format!("302 Found\r\nlocation: /{other}?signed=1"),
            Bytes::new(),
        ),
        (_, None) => ("404 Not Found".into(), Bytes::new()),
        (_, Some((file, tag))) => {
            let tag = if state.no_tags {
                String::new()
            } else {
                format!("\r\netag: \"{tag}\"")
            };
            match range.filter(|_| !state.no_ranges) {
                None => (format!("200 OK{tag}"), file.clone()),
                Some((first, _)) if first >= file.len() => {
                    ("416 Range Not Satisfiable".into(), Bytes::new())
                }
                Some((first, last)) => {
                    let last = last.min(file.len() - 1);
                    (
                        format!(
                            "206 Partial Content{tag}\r\ncontent-range: bytes {first}-{last}/{}",
                            file.len()
                        ),
                        file.slice(first..=last),
                    )
                }
            }
        }
    };
    state.bytes_sent += body.len();
    (head + state.more_headers, body, fault)
}
