//! What happens to each HTTP request, below `object_store`'s own retries.
//!
//! It waits out throttling, tells a slow transfer from a stalled one, and gives a reply the
//! `Content-Length` that `object_store` needs.

use std::io::{Read, Seek, Write};
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use futures::TryStreamExt;
use http::header::{CONTENT_LENGTH, CONTENT_RANGE, RANGE, RETRY_AFTER};
use http::{HeaderMap, Method, StatusCode};
use http_body::{Body, Frame};
use object_store::ClientOptions;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse,
    HttpResponseBody, HttpService, ReqwestConnector,
};
use tempfile::SpooledTempFile;
use tokio::time::{Instant, Sleep, sleep, timeout};

/// How long a request goes on being tried, whether it is throttled or fails.
pub(super) const PATIENCE: Duration = Duration::from_secs(60);
const FIRST_PAUSE: Duration = Duration::from_millis(200);
const LONGEST_PAUSE: Duration = Duration::from_secs(4);
/// An upload's progress cannot be seen from here, so it has the time that it takes at this many bytes a second.
const SLOWEST_UPLOAD: f64 = 8192.0;
const UNMEASURED_IN_MEMORY: usize = 8 << 20;
const CHUNK_LEN: u64 = 256 << 10;
/// How the error for a stalled transfer begins.
pub(super) const STALLED: &str = "the transfer stalled";

#[derive(Debug, Clone)]
pub(super) struct Transport {
    pub stall: Duration,
    /// Whether the user has limited the time of a whole request.
    pub has_timeout: bool,
    /// The region that requests to S3 are signed for.
    pub region: Option<String>,
}

impl HttpConnector for Transport {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        let options = if self.has_timeout {
            options.clone()
        } else {
            options.clone().with_timeout_disabled()
        };
        let client = ReqwestConnector::default().connect(&options)?;
        Ok(HttpClient::new(Service {
            client,
            settings: self.clone(),
        }))
    }
}

#[derive(Debug)]
struct Service {
    client: HttpClient,
    settings: Transport,
}

fn failure(kind: HttpErrorKind, message: String) -> HttpError {
    HttpError::new(kind, std::io::Error::other(message))
}

fn stalled(after: Duration) -> HttpError {
    failure(
        HttpErrorKind::Timeout,
        format!(
            "{STALLED}: nothing arrived for {after:.0?}; the storage option stall_timeout allows more seconds"
        ),
    )
}

fn header(headers: &HeaderMap, name: impl http::header::AsHeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}

/// The header has either seconds or a date.
fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let text = header(headers, RETRY_AFTER)?.trim();
    text.parse().ok().map(Duration::from_secs).or_else(|| {
        let then = std::time::SystemTime::from(chrono::DateTime::parse_from_rfc2822(text).ok()?);
        then.duration_since(std::time::SystemTime::now()).ok()
    })
}

fn range_len(headers: &HeaderMap) -> Option<u64> {
    let (range, _) = header(headers, CONTENT_RANGE)?
        .strip_prefix("bytes ")?
        .split_once('/')?;
    let (first, last) = range.split_once('-')?;
    last.parse::<u64>()
        .ok()?
        .checked_sub(first.parse().ok()?)?
        .checked_add(1)
}

impl Service {
    async fn send(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let stall = self.settings.stall;
        let allowed = stall
            + Duration::from_secs_f64(request.body().content_length() as f64 / SLOWEST_UPLOAD);
        let response = timeout(allowed, self.client.execute(request))
            .await
            .map_err(|_| stalled(allowed))??;
        Ok(response.map(|body| {
            HttpResponseBody::new(Watched {
                body,
                stall,
                waiting: None,
            })
        }))
    }

    async fn send_patiently(&self, request: &HttpRequest) -> Result<HttpResponse, HttpError> {
        let (started, mut pause) = (Instant::now(), FIRST_PAUSE);
        loop {
            let response = self.send(request.clone()).await?;
            let status = response.status();
            if !matches!(
                status,
                StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE
            ) {
                return Ok(response);
            }
            // Requests that were refused together should not return together.
            let spread = 1.0 + f64::from(started.elapsed().subsec_nanos() % 500) / 1000.0;
            let wait = retry_after(response.headers())
                .unwrap_or_default()
                .max(pause.mul_f64(spread));
            if wait > PATIENCE.saturating_sub(started.elapsed()) {
                let message = format!(
                    "the server answers {status}, and has not relented within {PATIENCE:?} or will not; try again later"
                );
                return Err(failure(HttpErrorKind::Unknown, message));
            }
            sleep(wait).await;
            pause = LONGEST_PAUSE.min(pause * 2);
        }
    }

    fn check_region(&self, response: &HttpResponse) -> Result<(), HttpError> {
        let is_refused = matches!(
            response.status(),
            StatusCode::MOVED_PERMANENTLY | StatusCode::BAD_REQUEST
        );
        match (
            header(response.headers(), "x-amz-bucket-region"),
            &self.settings.region,
        ) {
            (Some(actual), Some(assumed)) if is_refused && actual != assumed => Err(failure(
                HttpErrorKind::Unknown,
                format!(
                    "the bucket is not in the region {assumed}; set the storage option aws_region={actual}, or AWS_REGION"
                ),
            )),
            _ => Ok(()),
        }
    }

    async fn with_length(
        &self,
        mut request: HttpRequest,
        mut response: HttpResponse,
    ) -> Result<HttpResponse, HttpError> {
        let len = match (response.status(), request.method().clone()) {
            (StatusCode::PARTIAL_CONTENT, _) => range_len(response.headers()).unwrap_or(0),
            // The server has no ranges, so this body will not be read.
            (StatusCode::OK, Method::GET) if request.headers().contains_key(RANGE) => 0,
            (StatusCode::OK, Method::GET) => {
                let (body, len) =
                    spool(std::mem::replace(response.body_mut(), Bytes::new().into())).await?;
                *response.body_mut() = HttpResponseBody::new(body);
                len
            }
            (StatusCode::OK, Method::HEAD) => {
                *request.method_mut() = Method::GET;
                let whole = self.send_patiently(&request).await?;
                if whole.status() != StatusCode::OK {
                    return Ok(whole);
                }
                whole
                    .into_body()
                    .bytes_stream()
                    .try_fold(0, async |len, chunk| Ok(len + chunk.len() as u64))
                    .await?
            }
            _ => return Ok(response),
        };
        response.headers_mut().insert(CONTENT_LENGTH, len.into());
        Ok(response)
    }
}

#[async_trait]
impl HttpService for Service {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let mut response = self.send_patiently(&request).await?;
        super::headers::normalize(response.headers_mut());
        self.check_region(&response)?;
        if response.headers().contains_key(CONTENT_LENGTH) {
            return Ok(response);
        }
        self.with_length(request, response).await
    }
}

type Polled = Poll<Option<Result<Frame<Bytes>, HttpError>>>;

/// A body that fails if it keeps its reader waiting for too long at a time.
struct Watched {
    body: HttpResponseBody,
    stall: Duration,
    waiting: Option<Pin<Box<Sleep>>>,
}

impl Body for Watched {
    type Data = Bytes;
    type Error = HttpError;

    fn poll_frame(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Polled {
        if let Poll::Ready(frame) = Pin::new(&mut self.body).poll_frame(context) {
            self.waiting = None;
            return Poll::Ready(frame);
        }
        let stall = self.stall;
        ready!(
            self.waiting
                .get_or_insert_with(|| Box::pin(sleep(stall)))
                .as_mut()
                .poll(context)
        );
        Poll::Ready(Some(Err(stalled(stall))))
    }
}

/// A body that has been read to its end, to learn its length.
struct Spooled(SpooledTempFile);

fn on_disk(error: std::io::Error) -> HttpError {
    HttpError::new(HttpErrorKind::Unknown, error)
}

async fn spool(body: HttpResponseBody) -> Result<(Spooled, u64), HttpError> {
    let (mut chunks, mut file) = (
        body.bytes_stream(),
        SpooledTempFile::new(UNMEASURED_IN_MEMORY),
    );
    while let Some(chunk) = chunks.try_next().await? {
        file.write_all(&chunk).map_err(on_disk)?;
    }
    let len = file.stream_position().map_err(on_disk)?;
    file.rewind().map_err(on_disk)?;
    Ok((Spooled(file), len))
}

impl Body for Spooled {
    type Data = Bytes;
    type Error = HttpError;

    fn poll_frame(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> Polled {
        let mut chunk = Vec::new();
        Poll::Ready(
            match (&mut self.0).take(CHUNK_LEN).read_to_end(&mut chunk) {
                Ok(0) => None,
                Ok(_) => Some(Ok(Frame::data(chunk.into()))),
                Err(error) => Some(Err(on_disk(error))),
            },
        )
    }
}
