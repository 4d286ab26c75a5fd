//! A small HTTP file server on loopback that counts what it sends, and misbehaves on request.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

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
    /// What to do to the request of each number, counted from 0.
    pub faults: HashMap<usize, Fault>,
    pub always: Option<Fault>,
}

#[derive(Clone)]
pub enum Fault {
    Status(u16),
    /// Closes the connection halfway through the body.
    CutBody,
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
        let target = lines.next()?.split(' ').nth(1)?.to_owned();
        let headers: Vec<String> = lines.by_ref().take_while(|line| !line.is_empty()).collect();
        let range = headers.iter().find_map(|header| {
            let (first, last) = header.strip_prefix("range: bytes=")?.split_once('-')?;
            Some((first.parse::<usize>().ok()?, last.parse::<usize>().ok()?))
        });
        let (head, body, is_cut, latency) = answer(&mut state.lock().unwrap(), target, range);
        std::thread::sleep(latency);
        connection
            .write_all(
                format!("HTTP/1.1 {head}\r\ncontent-length: {}\r\n\r\n", body.len()).as_bytes(),
            )
            .ok()?;
        connection
            .write_all(&body[..if is_cut { body.len() / 2 } else { body.len() }])
            .ok()
            .filter(|()| !is_cut)?;
    }
}

fn answer(
    state: &mut State,
    target: String,
    range: Option<(usize, usize)>,
) -> (String, Bytes, bool, Duration) {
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
    (
        head,
        body,
        matches!(fault, Some(Fault::CutBody)),
        state.latency,
    )
}
