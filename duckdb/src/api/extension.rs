//! Loading, and what an extension adds to a database.

use std::ptr::null_mut;

use libduckdb_sys::v2::DUCKDB_V2_FUNCTION_PARAMETER_KIND as Kind;
use libduckdb_sys::v2::*;

use super::call::{Result, borrowed, guarded, opaque, text};
use super::context::Context;
use super::table_function::{TableFunction, define};

const API_VERSION: &str = "v2.0.0";

/// The table function that reads a file of this name, if it is one of ours.
type FunctionFor = fn(&str) -> Option<&'static str>;

pub struct Extension {
    handle: duckdb_v2_extension_handle,
    context: Context,
}

/// # Safety
///
/// `input` is what DuckDB gives to an extension's entry point.
pub unsafe fn load(
    input: &duckdb_v2_extension_input,
    register: impl FnOnce(&Extension) -> Result<()>,
) {
    // SAFETY: the caller promises it. Where this fails, DuckDB has noted why, and none of its functions can be called.
    if unsafe { duckdb_rs_extension_api_v2_init(input, API_VERSION) } == Ok(true) {
        guarded(input.err, || {
            register(&Extension {
                handle: input.extension,
                context: Context(input.context),
            })
        });
    }
}

impl Extension {
    /// It takes one argument of any type, and then any by name.
    pub fn add_table_function(&self, name: &str, work: impl TableFunction + 'static) -> Result<()> {
        let factory = self.context.factory()?;
        let function = own!(
            duckdb_v2_table_function_create(factory),
            duckdb_v2_table_function_destroy
        )?;
        call!(duckdb_v2_table_function_set_name(
            function.handle,
            &name.into()
        ))?;
        let any = DUCKDB_V2_LOGICAL_TYPE_ID::DUCKDB_V2_LOGICAL_TYPE_ID_ANY;
        let any = own!(
            duckdb_v2_factory_create_type_from_id(factory, any, null_mut(), null_mut(), 0),
            duckdb_v2_logical_type_destroy
        )?;
        let signature = get!(duckdb_v2_table_function_get_signature(function.handle))?;
        for (name, kind) in [
            (
                "files",
                Kind::DUCKDB_V2_FUNCTION_PARAMETER_KIND_POSITIONAL_ONLY,
            ),
            (
                "options",
                Kind::DUCKDB_V2_FUNCTION_PARAMETER_KIND_NAMED_VARIADIC,
            ),
        ] {
            call!(duckdb_v2_function_signature_add_parameter(
                signature,
                &name.into(),
                any.handle,
                null_mut(),
                kind
            ))?;
        }
        define(function.handle, Box::new(work))?;
        call!(duckdb_v2_extension_register_table_function(
            self.handle,
            function.handle
        ))
    }

    pub fn add_file_names(&self, function_for: FunctionFor) -> Result<()> {
        let factory = self.context.factory()?;
        let scan = own!(
            duckdb_v2_replacement_scan_create(factory),
            duckdb_v2_replacement_scan_destroy
        )?;
        call!(duckdb_v2_replacement_scan_set_user_data(
            scan.handle,
            &mut opaque(function_for)
        ))?;
        call!(duckdb_v2_replacement_scan_set_callback(
            scan.handle,
            Some(replace)
        ))?;
        call!(duckdb_v2_extension_register_replacement_scan(
            self.handle,
            scan.handle
        ))
    }
}

extern "C" fn replace(
    info: duckdb_v2_replacement_scan_info_handle,
    context: duckdb_v2_context_handle,
    slot: *mut duckdb_v2_error_info_handle,
) {
    guarded(slot, || {
        let name = own!(
            duckdb_v2_replacement_scan_get_name(info),
            duckdb_v2_qname_destroy
        )?;
        // Without quotes, `sales.rds` comes in two parts.
        let parts = (0..get!(duckdb_v2_qname_get_part_count(name.handle))?)
            .map(|position| get!(duckdb_v2_qname_get_part(name.handle, position)).map(text));
        let file = parts.collect::<Result<Vec<_>>>()?.join(".");
        let function_for = get!(duckdb_v2_replacement_scan_get_user_data(info))?;
        // SAFETY: `add_file_names` has set it, and DuckDB keeps it.
        let Some(function) = unsafe { borrowed::<FunctionFor>(function_for) }?(&file) else {
            return Ok(());
        };
        let function = own!(
            duckdb_v2_qname_parse(&function.into()),
            duckdb_v2_qname_destroy
        )?;
        call!(duckdb_v2_replacement_scan_set_function_name(
            info,
            function.handle
        ))?;
        let factory = Context(context).factory()?;
        let argument = own!(
            duckdb_v2_value_create_varchar(factory, &(&file).into()),
            duckdb_v2_value_destroy
        )?;
        call!(duckdb_v2_replacement_scan_add_argument(
            info,
            argument.handle
        ))?;
        // As with DuckDB's own files, the table is named after the file.
        let shown = qdata::Location::from(&file).to_string();
        match std::path::Path::new(&shown)
            .file_stem()
            .and_then(|stem| stem.to_str())
        {
            Some(stem) => call!(duckdb_v2_replacement_scan_set_alias(info, &stem.into())),
            None => Ok(()),
        }
    });
}
