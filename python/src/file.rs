//! A file whose tables have been listed.

use arrow_array::ArrayRef;
use arrow_schema::Field;
use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;
use qdata::{ListedTable, Session};

use crate::capsule::Column;
use crate::table::Table;
use crate::worker::run;

#[pyclass(frozen, module = "qdata_arrow._native")]
pub struct File {
    /// It remembers the file.
    pub session: Session,
    pub tables: Vec<ListedTable>,
}

#[derive(IntoPyObject)]
pub struct Assay {
    features: Column,
    samples: Column,
    is_sparse: bool,
    entries: Table,
}

#[pymethods]
impl File {
    /// The `object` path of each table.
    #[getter]
    fn objects(&self) -> Vec<String> {
        self.tables
            .iter()
            .map(|table| table.object().into())
            .collect()
    }

    fn table(&self, py: Python<'_>, object: &str) -> PyResult<Table> {
        let listed = self.tables.iter().find(|table| table.object() == object);
        let (listed, session) = (
            listed
                .ok_or_else(|| PyKeyError::new_err(object.to_owned()))?
                .clone(),
            self.session.clone(),
        );
        run(py, move |_| {
            session
                .open_table([listed.location()], listed.options())
                .map(Table)
        })
    }

    /// `None` if that table is no assay.
    fn assay(&self, py: Python<'_>, object: &str) -> PyResult<Option<Assay>> {
        let column = |values: ArrayRef| {
            Column(
                Field::new("", values.data_type().clone(), true).into(),
                values,
            )
        };
        let assay = self.table(py, object)?.0.assay();
        run(py, move |_| {
            let parts = |assay: qdata::Assay| {
                Ok(Assay {
                    features: column(assay.features()?),
                    samples: column(assay.samples()?),
                    is_sparse: assay.is_sparse(),
                    entries: Table(assay.entries()?),
                })
            };
            assay.map(parts).transpose()
        })
    }
}
