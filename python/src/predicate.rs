//! The core's `Predicate`, which the Python half builds from the filters of polars and pyarrow.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use qdata::{Comparison, Literal};

use crate::capsule::{Capsule, import_stream};

#[pyclass(frozen, module = "qdata_arrow._native")]
pub struct Predicate(pub qdata::Predicate);

/// The first column of an Arrow stream. `None` if a predicate cannot hold its values.
fn literals(stream: &Capsule<'_>) -> PyResult<Option<Vec<Literal>>> {
    let batches = import_stream(stream)?
        .map(|batch| Literal::from_array(batch.ok()?.columns().first()?).ok());
    Ok(batches
        .collect::<Option<Vec<_>>>()
        .map(|parts| parts.concat()))
}

#[pymethods]
impl Predicate {
    #[staticmethod]
    fn unknown() -> Self {
        Self(qdata::Predicate::unknown())
    }

    /// `operator` is a name from Python's module `operator`, and `value` has one row.
    #[staticmethod]
    fn compare(column: &str, operator: &str, value: &Capsule<'_>) -> PyResult<Self> {
        let comparison = match operator {
            "eq" => Comparison::Eq,
            "ne" => Comparison::NotEq,
            "lt" => Comparison::Lt,
            "le" => Comparison::LtEq,
            "gt" => Comparison::Gt,
            "ge" => Comparison::GtEq,
            _ => {
                return Err(PyValueError::new_err(format!(
                    "{operator} is no comparison"
                )));
            }
        };
        Ok(match literals(value)?.as_deref() {
            Some([value]) => Self(qdata::Predicate::compare(column, comparison, value.clone())),
            _ => Self::unknown(),
        })
    }

    #[staticmethod]
    fn is_in(column: &str, values: &Capsule<'_>) -> PyResult<Self> {
        Ok(literals(values)?.map_or_else(Self::unknown, |values| {
            Self(qdata::Predicate::is_in(column, values))
        }))
    }

    #[staticmethod]
    fn is_null(column: &str) -> Self {
        Self(qdata::Predicate::is_null(column))
    }

    fn __and__(&self, other: &Self) -> Self {
        Self(self.0.clone().and(other.0.clone()))
    }

    fn __or__(&self, other: &Self) -> Self {
        Self(self.0.clone().or(other.0.clone()))
    }

    fn __invert__(&self) -> Self {
        Self(!self.0.clone())
    }
}

/// The parts of a pickled pyarrow expression, in order. They are the metadata of an Arrow file, whose
/// keys repeat, so pyarrow itself shows only some of them.
#[pyfunction]
pub fn expression_steps(file: &[u8]) -> Option<Vec<(String, String)>> {
    let (rest, ending) = file.split_last_chunk::<10>()?;
    let footer_len = arrow_ipc::reader::read_footer_length(*ending).ok()?;
    let footer =
        arrow_ipc::root_as_footer(rest.get(rest.len().checked_sub(footer_len)?..)?).ok()?;
    let steps = footer.schema()?.custom_metadata()?;
    steps
        .iter()
        .map(|step| Some((step.key()?.into(), step.value()?.into())))
        .collect()
}
