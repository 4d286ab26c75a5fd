//! Arrow's batches as DuckDB's chunks, by its own importer.

use std::ptr::null_mut;

use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema};
use arrow_array::{Array, RecordBatch, StructArray};
use arrow_schema::Schema;
use libduckdb_sys::v2::*;

use super::call::{Owned, Result};
use super::context::Context;

/// The most rows that DuckDB takes at once.
const CHUNK_ROWS: u64 = 2048;

pub(super) struct Importer(Owned<_duckdb_v2_arrow_importer>);

// SAFETY: an importer is tied to its connection, and not to a thread.
unsafe impl Send for Importer {}

impl Importer {
    pub fn new(schema: &Schema, context: Context) -> Result<Self> {
        let mut schema = FFI_ArrowSchema::try_from(schema)?;
        own!(
            duckdb_v2_arrow_importer_create(context.0, (&raw mut schema).cast(), CHUNK_ROWS),
            duckdb_v2_arrow_importer_destroy
        )
        .map(Self)
    }

    pub fn of_batch(batch: RecordBatch, context: Context) -> Result<Self> {
        let importer = Self::new(batch.schema_ref(), context)?;
        let mut array = FFI_ArrowArray::new(&StructArray::from(batch).into_data());
        call!(duckdb_v2_arrow_importer_append(
            importer.0.handle,
            (&raw mut array).cast(),
            true,
            true
        ))?;
        Ok(importer)
    }

    /// Lends the type of each column to `visit`.
    pub fn for_each_type(
        &self,
        mut visit: impl FnMut(usize, duckdb_v2_logical_type_handle) -> Result<()>,
    ) -> Result<()> {
        let schema = own!(
            duckdb_v2_arrow_importer_get_schema(self.0.handle),
            duckdb_v2_schema_destroy
        )?;
        (0..get!(duckdb_v2_schema_get_count(schema.handle))?).try_for_each(|position| {
            let own = get!(duckdb_v2_schema_get_field(
                schema.handle,
                position,
                &mut Default::default()
            ))?;
            visit(position as usize, own)
        })
    }

    /// Puts the next rows into `output`, and gives their number. The columns marked in `casts` change their type on the way.
    pub fn fill(
        &self,
        output: duckdb_v2_data_chunk_handle,
        casts: &[bool],
        context: Context,
    ) -> Result<usize> {
        let chunk = own!(
            duckdb_v2_arrow_importer_next_chunk(self.0.handle),
            duckdb_v2_data_chunk_destroy
        )?;
        if chunk.handle.is_null() {
            return Ok(0);
        }
        let (rows, factory) = (
            get!(duckdb_v2_data_chunk_get_size(chunk.handle))?,
            context.factory()?,
        );
        for (position, &needs_cast) in (0..).zip(casts) {
            let source = get!(duckdb_v2_data_chunk_get_vector(chunk.handle, position))?;
            let target = get!(duckdb_v2_data_chunk_get_vector(output, position))?;
            let strict = DUCKDB_V2_CAST_MODE::DUCKDB_V2_CAST_MODE_NORMAL;
            match needs_cast {
                true => call!(duckdb_v2_vector_cast(
                    factory,
                    source,
                    target,
                    strict,
                    &mut false,
                    null_mut()
                ))?,
                false => call!(duckdb_v2_vector_reference(target, source))?,
            }
        }
        Ok(rows as usize)
    }
}
