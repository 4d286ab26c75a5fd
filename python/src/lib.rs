//! The compiled half of `qdata_arrow`. It hands over Arrow data, and the Python half converts it.

mod capsule;
mod errors;
mod file;
mod part;
mod predicate;
mod remedies;
mod source;
mod table;
mod warnings;
mod worker;
mod write;

use pyo3::prelude::*;

#[pymodule(name = "_native")]
fn native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("QdataError", module.py().get_type::<errors::QdataError>())?;
    module.add(
        "QdataWarning",
        module.py().get_type::<warnings::QdataWarning>(),
    )?;
    module.add_class::<capsule::Column>()?;
    module.add_class::<file::File>()?;
    module.add_class::<part::Part>()?;
    module.add_class::<predicate::Predicate>()?;
    module.add_function(wrap_pyfunction!(predicate::expression_steps, module)?)?;
    module.add_class::<source::Source>()?;
    module.add_class::<table::Batches>()?;
    module.add_class::<table::Table>()?;
    module.add_function(wrap_pyfunction!(write::holds_row_names, module)?)?;
    module.add_function(wrap_pyfunction!(write::write, module)?)
}
