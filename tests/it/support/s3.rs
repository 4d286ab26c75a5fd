//! A real S3 protocol server over a temporary folder, on loopback, with static keys.

use std::path::PathBuf;
use std::sync::mpsc::{Receiver, channel};
use std::sync::{Arc, Mutex};

use hyper::service::Service;
use qdata::Location;
use tempfile::TempDir;
use tokio::runtime::Runtime;

pub const KEY: &str = "test-key-id";
pub const SECRET: &str = "test-secret-1954";

/// What to do with a request in the place of serving it.
pub enum Reply {
    With(hyper::Response<String>),
    Never,
}

impl Reply {
    pub fn status(status: u16) -> Self {
        Self::With(
            hyper::Response::builder()
                .status(status)
                .body(String::new())
                .unwrap(),
        )
    }
}

/// It is given a request's method, target and headers, as text.
type Interceptor = Box<dyn FnMut(&str) -> Option<Reply> + Send>;

pub struct S3Server {
    interceptor: Arc<Mutex<Option<Interceptor>>>,
    _runtime: Runtime,
    folder: TempDir,
    pub endpoint: String,
    /// The method and path of every request, with the length of its answer.
    log: Arc<Mutex<Vec<(String, usize)>>>,
}

impl S3Server {
    /// It has one bucket, `data`.
    pub fn start() -> Self {
        Self::with_keys(true)
    }

    pub fn with_keys(are_required: bool) -> Self {
        let folder = TempDir::new().unwrap();
        std::fs::create_dir(folder.path().join("data")).unwrap();
        let mut service =
            s3s::service::S3ServiceBuilder::new(s3s_fs::FileSystem::new(folder.path()).unwrap());
        if are_required {
            service.set_auth(s3s::auth::SimpleAuth::from_single(KEY, SECRET));
        }
        let (service, log) = (service.build(), Arc::<Mutex<Vec<_>>>::default());
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        let endpoint = format!("http://{}", listener.local_addr().unwrap());

        let interceptor = Arc::<Mutex<Option<Interceptor>>>::default();
        let (shared_log, shared_interceptor) = (Arc::clone(&log), Arc::clone(&interceptor));
        let logged =
            hyper::service::service_fn(move |request: hyper::Request<hyper::body::Incoming>| {
                let (line, log) = (
                    format!("{} {}", request.method(), request.uri().path()),
                    Arc::clone(&shared_log),
                );
                let mut whole = format!("{} {}", request.method(), request.uri());
                request.headers().iter().for_each(|(name, value)| {
                    whole += &format!("\n{name}: {}", value.to_str().unwrap())
                });
                let reply = shared_interceptor
                    .lock()
                    .unwrap()
                    .as_mut()
                    .and_then(|intercept| intercept(&whole));
                let served = Service::call(&service, request);
                async move {
                    let response = match reply {
                        Some(Reply::With(response)) => Ok(response.map(s3s::Body::from)),
                        Some(Reply::Never) => std::future::pending().await,
                        None => served.await,
                    };
                    response.inspect(|response| {
                        let len = response
                            .headers()
                            .get("content-length")
                            .map_or(0, |len| len.to_str().unwrap().parse().unwrap());
                        log.lock().unwrap().push((line, len));
                    })
                }
            });
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(2)
            .enable_all()
            .build()
            .unwrap();
        runtime.spawn(async move {
            let listener = tokio::net::TcpListener::from_std(listener).unwrap();
            while let Ok((socket, _)) = listener.accept().await {
                tokio::spawn(
                    hyper::server::conn::http1::Builder::new()
                        .serve_connection(hyper_util::rt::TokioIo::new(socket), logged.clone()),
                );
            }
        });
        Self {
            interceptor,
            _runtime: runtime,
            folder,
            endpoint,
            log,
        }
    }

    /// Returns the requests as they arrive, each as `intercept` sees it.
    pub fn intercept(
        &self,
        intercept: impl Fn(&str) -> Option<Reply> + Send + 'static,
    ) -> Receiver<String> {
        let (sender, requests) = channel();
        *self.interceptor.lock().unwrap() = Some(Box::new(move |request| {
            let _ = sender.send(request.to_owned());
            intercept(request)
        }));
        requests
    }

    pub fn path(&self, key: &str) -> PathBuf {
        self.folder.path().join("data").join(key)
    }

    pub fn put(&self, key: &str, bytes: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(key).parent().unwrap()).unwrap();
        std::fs::write(self.path(key), bytes).unwrap();
    }

    /// As storage options, and in upper case as environment variables.
    pub fn settings(&self) -> [(&'static str, String); 3] {
        [
            ("aws_endpoint", self.endpoint.clone()),
            ("aws_access_key_id", KEY.into()),
            ("aws_secret_access_key", SECRET.into()),
        ]
    }

    pub fn environment(&self) -> [(String, String); 3] {
        self.settings()
            .map(|(name, value)| (name.to_uppercase(), value))
    }

    pub fn location(&self, key: &str) -> Location {
        let url = Location::from(format!("s3://data/{key}"));
        self.settings()
            .into_iter()
            .fold(url, |location, (name, value)| {
                location.with_storage_option(name, value)
            })
    }

    /// The requests since the last call.
    pub fn take_log(&self) -> Vec<(String, usize)> {
        std::mem::take(&mut self.log.lock().unwrap())
    }
}
