//! A whole R object, decoded to a tree of Arrow arrays without the GIL.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;

use arrow_array::{RecordBatch, RecordBatchOptions};
use arrow_schema::Schema;
use pyo3::prelude::*;
use qdata::{Location, RFile, RType, Result, Value};

use crate::capsule::Column;
use crate::table::{as_column, reader};
use crate::warnings::warn;
use crate::worker::Interest;

/// One R object. The fields that are set say which kind: `values` a vector, `elements` a list,
/// `frame` a data frame, and none of them NULL.
#[pyclass(frozen, get_all, module = "qdata_arrow._native")]
#[derive(Clone, Default)]
pub struct Part {
    values: Option<Column>,
    elements: Option<Shared<Vec<Part>>>,
    frame: Option<Shared<Frame>>,
    dim: Option<Vec<usize>>,
    /// A data frame's character row names, or anything else's `names`.
    names: Option<Column>,
    dimnames: Option<Vec<Option<Column>>>,
    axis_names: Option<Column>,
}

#[derive(Clone, IntoPyObject)]
pub struct Frame {
    /// All the columns, in order.
    columns: Vec<String>,
    /// At least one batch, of the columns that are not in `lists`.
    batches: Vec<Column>,
    lists: HashMap<String, Part>,
}

/// Keeps a getter from copying more than one level of the tree.
#[derive(Clone)]
pub struct Shared<T>(Arc<T>);

impl<'py, T: IntoPyObject<'py> + Clone> IntoPyObject<'py> for Shared<T> {
    type Target = T::Target;
    type Output = T::Output;
    type Error = T::Error;

    fn into_pyobject(self, py: Python<'py>) -> Result<T::Output, T::Error> {
        Arc::unwrap_or_clone(self.0).into_pyobject(py)
    }
}

impl From<Frame> for Part {
    fn from(frame: Frame) -> Self {
        Self {
            frame: Some(Shared(frame.into())),
            ..Self::default()
        }
    }
}

pub struct Reading<'a> {
    /// Whether a data frame's list columns are read element by element, or as one Arrow type.
    pub lists_as_objects: bool,
    pub interest: &'a Interest,
}

impl Reading<'_> {
    pub fn file(
        &self,
        file: &RFile,
        location: &Location,
        columns: Option<Vec<String>>,
    ) -> Result<Part> {
        let value = file.value()?;
        if let Some(table) = value.s4_table()? {
            return self.table(&table, columns, HashMap::new());
        }
        let Some(names) = value.column_names()? else {
            if columns.is_some() {
                let message = format!(
                    "{location}: `columns` is for a data frame; choose one with the `object` option"
                );
                return Err(io::Error::other(message).into());
            }
            return self.part(&value.load()?);
        };
        let (mut lists, mut whole) = (HashMap::new(), None);
        for (position, (name, column)) in names.into_iter().zip(value.elements()).enumerate() {
            if !self.is_objects(&column)?
                || columns
                    .as_ref()
                    .is_some_and(|wanted| !wanted.contains(&name))
            {
                continue;
            }
            // The table's scan checks the hash only if it reads every column itself.
            if columns.is_none() && whole.is_none() {
                whole = Some(value.load()?.elements().collect::<Vec<_>>());
            }
            let column = whole
                .as_ref()
                .map_or_else(|| column.load(), |whole| Ok(whole[position].clone()))?;
            lists.insert(name, self.part(&column)?);
        }
        Ok(Part {
            names: row_names(&value)?,
            ..self.table(&file.table()?, columns, lists)?
        })
    }

    /// Reads in parallel all the columns that `lists` does not have already.
    pub fn table(
        &self,
        table: &qdata::Table,
        columns: Option<Vec<String>>,
        lists: HashMap<String, Part>,
    ) -> Result<Part> {
        let all = || {
            table
                .schema()
                .fields()
                .iter()
                .map(|field| field.name().clone())
                .collect()
        };
        let columns: Vec<String> = columns.unwrap_or_else(all);
        let reader = reader(
            table,
            Some(
                columns
                    .iter()
                    .filter(|name| !lists.contains_key(*name))
                    .cloned()
                    .collect(),
            ),
            (0, usize::MAX),
        )?;
        let schema = reader.schema();
        let mut batches = Vec::new();
        for batch in reader {
            self.interest.check()?;
            batches.push(as_column(batch?));
        }
        if batches.is_empty() {
            batches.push(as_column(RecordBatch::new_empty(schema)));
        }
        Ok(Frame {
            columns,
            batches,
            lists,
        }
        .into())
    }

    fn is_objects(&self, column: &Value) -> Result<bool> {
        Ok(self.lists_as_objects && column.is_plain_list()?)
    }

    fn part(&self, value: &Value) -> Result<Part> {
        self.interest.check()?;
        let mut part = Part::default();
        match value.r_type() {
            RType::Null => return Ok(part),
            RType::Other => {
                if let Some(table) = value.s4_table()? {
                    return self.table(&table, None, HashMap::new());
                }
                warn(format!(
                    "an R object of type {} has no value in Python, and is None",
                    value.type_name()
                ));
                return Ok(part);
            }
            RType::List if value.is_plain_list()? => {
                let elements = value
                    .elements()
                    .map(|element| self.part(&element))
                    .collect::<Result<Vec<_>>>()?;
                part.elements = Some(Shared(elements.into()));
            }
            // A POSIXlt or a record is one vector, and its `names` are those of its fields.
            RType::List => {
                return match value.column_names()? {
                    Some(columns) => self.inner_frame(value, columns),
                    None => Ok(Part {
                        values: Some(column(value)?),
                        ..part
                    }),
                };
            }
            _ => part.values = Some(column(value)?),
        }
        part.dim = value.dim()?;
        part.names = labels(value.attribute("names"))?;
        if let Some(dimnames) = value.attribute("dimnames") {
            part.dimnames = Some(
                dimnames
                    .elements()
                    .map(|axis| labels(Some(axis)))
                    .collect::<Result<_>>()?,
            );
            part.axis_names = labels(dimnames.attribute("names"))?;
        }
        Ok(part)
    }

    fn inner_frame(&self, frame: &Value, columns: Vec<String>) -> Result<Part> {
        let (mut fields, mut arrays, mut lists) = (Vec::new(), Vec::new(), HashMap::new());
        for (name, column) in columns.iter().zip(frame.elements()) {
            if self.is_objects(&column)? {
                lists.insert(name.clone(), self.part(&column)?);
            } else {
                let (field, array) = column.to_arrow_column()?;
                fields.push(Arc::unwrap_or_clone(field).with_name(name));
                arrays.push(array);
            }
        }
        let rows = RecordBatchOptions::new().with_row_count(Some(frame.num_rows()?));
        let batch = RecordBatch::try_new_with_options(Schema::new(fields).into(), arrays, &rows)?;
        Ok(Part {
            names: row_names(frame)?,
            ..Frame {
                columns,
                batches: vec![as_column(batch)],
                lists,
            }
            .into()
        })
    }
}

fn column(vector: &Value) -> Result<Column> {
    vector.to_arrow().map(|(field, array)| Column(field, array))
}

fn labels(attribute: Option<Value>) -> Result<Option<Column>> {
    attribute
        .filter(|labels| labels.r_type() == RType::String)
        .as_ref()
        .map(column)
        .transpose()
}

fn row_names(frame: &Value) -> Result<Option<Column>> {
    labels(frame.attribute("row.names"))
}
