//! A sign of life on a terminal, for work that takes a while.

use std::io::{IsTerminal, stderr};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use indicatif::ProgressBar;

const QUIET_START: Duration = Duration::from_secs(1);
const TICK: Duration = Duration::from_millis(100);

/// Shows a label and the time so far, until it is dropped.
pub struct Spinner(Option<(Sender<()>, JoinHandle<()>)>);

impl Spinner {
    pub fn start(label: String) -> Self {
        if !stderr().is_terminal() {
            return Self(None);
        }
        let (stop, stopped) = channel();
        let spin = move || {
            let (bar, started, mut wait) =
                (ProgressBar::new_spinner(), Instant::now(), QUIET_START);
            while stopped.recv_timeout(wait) == Err(RecvTimeoutError::Timeout) {
                bar.set_message(format!("{label}, {:.0?}", started.elapsed()));
                bar.tick();
                wait = TICK;
            }
            bar.finish_and_clear();
        };
        Self(
            std::thread::Builder::new()
                .spawn(spin)
                .ok()
                .map(|thread| (stop, thread)),
        )
    }
}

impl Drop for Spinner {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.0.take() {
            drop(stop);
            // The line is cleared before anything else is printed.
            let _ = thread.join();
        }
    }
}
