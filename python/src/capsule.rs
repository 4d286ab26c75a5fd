//! The Arrow PyCapsule interface, through which buffers cross without a copy.

use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema};
use arrow_array::ffi_stream::{ArrowArrayStreamReader, FFI_ArrowArrayStream};
use arrow_array::{ArrayRef, RecordBatchReader};
use arrow_schema::{ArrowError, FieldRef};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::errors::exception;

pub type Capsule<'py> = Bound<'py, PyCapsule>;

pub fn export_schema(
    py: Python<'_>,
    schema: Result<FFI_ArrowSchema, ArrowError>,
) -> PyResult<Capsule<'_>> {
    PyCapsule::new_with_value(py, schema.map_err(exception)?, c"arrow_schema")
}

pub fn export_stream(
    py: Python<'_>,
    reader: impl RecordBatchReader + Send + 'static,
) -> PyResult<Capsule<'_>> {
    PyCapsule::new_with_value(
        py,
        FFI_ArrowArrayStream::new(Box::new(reader)),
        c"arrow_array_stream",
    )
}

pub fn import_stream(capsule: &Capsule<'_>) -> PyResult<ArrowArrayStreamReader> {
    let stream = capsule.pointer_checked(Some(c"arrow_array_stream"))?;
    // SAFETY: a capsule of this name holds an `ArrowArrayStream`, and lives through this call.
    // `from_raw` moves the stream out and leaves it marked as released, as the interface asks.
    unsafe { ArrowArrayStreamReader::from_raw(stream.as_ptr().cast()) }.map_err(exception)
}

/// An array with its field. A struct array serves as a record batch.
#[pyclass(frozen, module = "qdata_arrow._native")]
#[derive(Clone)]
pub struct Column(pub FieldRef, pub ArrayRef);

#[pymethods]
impl Column {
    fn __arrow_c_schema__<'py>(&self, py: Python<'py>) -> PyResult<Capsule<'py>> {
        export_schema(py, self.0.as_ref().try_into())
    }

    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_array__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<(Capsule<'py>, Capsule<'py>)> {
        // The interface lets a producer keep its own types.
        drop(requested_schema);
        let array =
            PyCapsule::new_with_value(py, FFI_ArrowArray::new(&self.1.to_data()), c"arrow_array")?;
        Ok((self.__arrow_c_schema__(py)?, array))
    }
}
