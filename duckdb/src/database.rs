//! What one database remembers of files between queries.

use std::sync::Arc;

use parking_lot::Mutex;
use qdata::Session;

use crate::api::{Context, Result};
use crate::errors::in_sql;

#[derive(Clone)]
pub struct Database {
    pub session: Session,
    /// They may arise on any thread, and DuckDB's log can be written only in a callback.
    warnings: Arc<Mutex<Vec<String>>>,
}

impl Default for Database {
    fn default() -> Self {
        let warnings = Arc::<Mutex<Vec<String>>>::default();
        let raised = Arc::clone(&warnings);
        let session = Session::builder()
            .with_warning_handler(move |warning| raised.lock().push(warning.worded(in_sql)));
        Self {
            session: session.build(),
            warnings,
        }
    }
}

impl Database {
    pub fn log_warnings(&self, context: Context) -> Result<()> {
        let warnings = std::mem::take(&mut *self.warnings.lock());
        warnings
            .iter()
            .try_for_each(|warning| context.warn(warning))
    }
}
