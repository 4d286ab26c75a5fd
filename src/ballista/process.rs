//! What a scheduler or an executor keeps between jobs.

use std::sync::{Arc, LazyLock};

use datafusion::execution::runtime_env::RuntimeEnv;

use crate::datafusion::session::SessionFiles;
use crate::read::{ReadOptions, Session};

/// Open files and stores outlive jobs, so a process walks a file's chain once, not once for each task.
pub(super) fn process_files() -> Arc<SessionFiles> {
    static FILES: LazyLock<Arc<SessionFiles>> = LazyLock::new(|| {
        SessionFiles::new(
            Session::implicit(),
            &RuntimeEnv::default(),
            ReadOptions::new(),
            Vec::new(),
        )
    });
    Arc::clone(&FILES)
}
