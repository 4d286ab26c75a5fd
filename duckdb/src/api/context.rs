//! What a callback can ask of its connection.

use std::ffi::c_void;
use std::ptr::null_mut;

use libduckdb_sys::v2::*;

use super::call::{Owned, Result, text};
use super::value::Value;

/// It is valid only during the callback that was given it.
#[derive(Clone, Copy)]
pub struct Context(pub(super) duckdb_v2_context_handle);

/// Text as SQL.
pub fn literal(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

impl Context {
    pub(super) fn factory(self) -> Result<duckdb_v2_factory_handle> {
        get!(duckdb_v2_context_get_factory(self.0))
    }

    pub(super) fn parse_type(self, sql: &str) -> Result<Owned<_duckdb_v2_logical_type>> {
        let factory = self.factory()?;
        own!(
            duckdb_v2_factory_create_type_from_text(factory, &sql.into()),
            duckdb_v2_logical_type_destroy
        )
    }

    pub fn setting(self, name: &str) -> Result<String> {
        let (config, mut handle) = (get!(duckdb_v2_context_get_config(self.0))?, null_mut());
        get!(duckdb_v2_config_get_option_value(
            config,
            &name.into(),
            &mut handle
        ))?;
        Ok(Value(Owned {
            handle,
            destroy: duckdb_v2_value_destroy,
        })
        .text()?
        .unwrap_or_default())
    }

    pub fn warn(self, message: &str) -> Result<()> {
        let level = DUCKDB_V2_LOG_LEVEL::DUCKDB_V2_LOG_LEVEL_WARNING;
        call!(duckdb_v2_context_log(
            self.0,
            level,
            &"".into(),
            &message.into()
        ))
    }

    /// Fails if the settings forbid this local file, whether or not it exists.
    pub fn check_access(self, path: &str) -> Result<()> {
        let files = get!(duckdb_v2_context_get_file_system(self.0))?;
        get!(duckdb_v2_file_system_path_exists(files, &path.into())).map(drop)
    }

    pub fn expand_home(self, path: &str) -> Result<String> {
        unsafe extern "C" fn keep(
            path: *const duckdb_v2_str,
            kept: *mut c_void,
            _: *mut duckdb_v2_error_info_handle,
        ) {
            // SAFETY: `kept` is the string below, which outlives the call.
            unsafe { *kept.cast::<String>() = text(*path) };
        }
        let mut expanded = String::from(path);
        if path.starts_with('~') {
            let files = get!(duckdb_v2_context_get_file_system(self.0))?;
            call!(duckdb_v2_file_system_path_expand(
                files,
                &path.into(),
                Some(keep),
                (&raw mut expanded).cast()
            ))?;
        }
        Ok(expanded)
    }
}
