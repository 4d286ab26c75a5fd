//! Standard output, whose closed pipe is the one failure that is no error.

use std::error::Error;
use std::io::{self, Write};

use crate::terminal::report::causes;

#[derive(Debug, thiserror::Error)]
#[error("standard output was closed")]
struct Closed;

pub struct Stdout(io::Stdout);

pub fn stdout() -> Stdout {
    Stdout(io::stdout())
}

/// A socket breaks in the same way, so this pipe's error is marked.
fn marked(error: io::Error) -> io::Error {
    match error.kind() {
        kind @ io::ErrorKind::BrokenPipe => io::Error::new(kind, Closed),
        _ => error,
    }
}

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes).map_err(marked)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush().map_err(marked)
    }
}

pub fn was_closed(error: &(dyn Error + 'static)) -> bool {
    let is_closed = |error: &(dyn Error + 'static)| causes(error).any(|cause| cause.is::<Closed>());
    let in_writer = error.downcast_ref().and_then(qdata::Error::io_error);
    is_closed(error) || in_writer.is_some_and(|error| is_closed(error))
}
