//! A DuckDB extension that reads R's files: `read_qdata`, `list_tables`, and a file's name in `FROM`.
//!
//! [`api`] is all that calls DuckDB. The other modules translate between it and the crate `qdata`.

mod access;
mod api;
mod arguments;
mod database;
mod errors;
mod filter;
mod list;
mod scan;

use libduckdb_sys::v2::duckdb_v2_extension_input;

fn function_for(name: &str) -> Option<&'static str> {
    qdata::RFile::is_named_as_one(name).then_some("read_qdata")
}

/// What `LOAD` calls.
///
/// # Safety
///
/// `input` is what DuckDB gives to an extension's entry point.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qdata_init_c_api_v2(input: &duckdb_v2_extension_input) {
    let register = |extension: &api::Extension| {
        let database = database::Database::default();
        extension.add_table_function("read_qdata", scan::ReadQdata(database.clone()))?;
        extension.add_table_function("list_tables", list::ListTables(database))?;
        extension.add_file_names(function_for)
    };
    // SAFETY: the caller promises it.
    unsafe { api::load(input, register) }
}
