//! Leaves no unfinished output and no spilled data behind, however the process ends.

use std::sync::OnceLock;

use qdata::sql::Engine;
use tokio::runtime::Builder;

use crate::terminal::report::Result;

static ENGINE: OnceLock<Engine> = OnceLock::new();

/// Makes [`clean_up`] see to the process's one engine.
pub fn remove_spills_of(engine: &Engine) {
    ENGINE.get_or_init(|| engine.clone());
}

pub fn clean_up() {
    ENGINE.get().into_iter().for_each(Engine::remove_spills);
    qdata::Output::discard_all();
}

/// Makes Ctrl-C, SIGTERM and the closing of a Windows console remove unfinished output before they end the process.
pub fn clean_up_on_signal() -> Result<()> {
    let runtime = Builder::new_current_thread().enable_io().build()?;
    #[cfg(unix)]
    let status = {
        use tokio::signal::unix::{SignalKind, signal};
        let _context = runtime.enter();
        let (mut interrupt, mut terminate) = (
            signal(SignalKind::interrupt())?,
            signal(SignalKind::terminate())?,
        );
        async move {
            tokio::select! {
                _ = interrupt.recv() => 130,
                _ = terminate.recv() => 143,
            }
        }
    };
    #[cfg(windows)]
    let status = {
        use tokio::signal::windows::{ctrl_break, ctrl_c, ctrl_close};
        let _context = runtime.enter();
        let (mut interrupt, mut stop, mut close) = (ctrl_c()?, ctrl_break()?, ctrl_close()?);
        async move {
            tokio::select! {
                _ = interrupt.recv() => 130,
                _ = stop.recv() => 130,
                _ = close.recv() => 143,
            }
        }
    };
    std::thread::Builder::new().spawn(move || {
        let status = runtime.block_on(status);
        clean_up();
        std::process::exit(status)
    })?;
    Ok(())
}
