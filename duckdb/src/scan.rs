//! `read_qdata`.

use std::collections::HashSet;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{DataType, Field, FieldRef};
use parking_lot::Mutex;
use qdata::{Predicate, Scan, Table};

use crate::api::{Batches, Call, Column, Context, Expression, Result, Rows, TableFunction};
use crate::database::Database;
use crate::{arguments, filter};

/// More parts than threads even out the work, where a filter passes the rows of some and not of others.
const PARTS_PER_THREAD: usize = 2;
/// DuckDB converts a factor's levels anew for every 2,048 rows, so with more than these, text is cheaper.
const MAX_LEVELS: usize = 512;

pub struct ReadQdata(pub Database);

impl TableFunction for ReadQdata {
    fn bind(&self, call: &Call, context: Context) -> Result<Box<dyn Rows>> {
        let (locations, options) = arguments::read(call, context)?;
        let table = self.0.session.open_table(locations, &options)?;
        let column = |field: &FieldRef| Column {
            field: Arc::clone(field),
            levels: enum_levels(field),
        };
        let columns = table.schema().fields().iter().map(column).collect();
        Ok(Box::new(Bound {
            database: self.0.clone(),
            table,
            columns,
            filters: Mutex::default(),
        }))
    }
}

/// `None` unless it is an ordered factor whose levels an `ENUM` can hold.
fn enum_levels(field: &Field) -> Option<Vec<String>> {
    let listed = |key: &str| serde_json::from_str::<Vec<String>>(field.metadata().get(key)?).ok();
    let is_ordered = matches!(field.data_type(), DataType::Dictionary(..))
        && listed("r.class")?.contains(&"ordered".into());
    let fits = |levels: &Vec<String>| {
        !levels.is_empty() && HashSet::<&String>::from_iter(levels).len() == levels.len()
    };
    is_ordered
        .then(|| listed("r.levels"))
        .flatten()
        .filter(fits)
}

struct Bound {
    database: Database,
    table: Table,
    columns: Vec<Column>,
    filters: Mutex<Vec<Predicate>>,
}

impl Rows for Bound {
    fn columns(&self) -> Vec<Column> {
        self.columns.clone()
    }

    fn count(&self) -> usize {
        self.table.num_rows()
    }

    fn narrow(&self, condition: &Expression) {
        // An ENUM goes by its levels, and an index by the labels.
        let field = |position: usize| {
            self.columns
                .get(position)
                .filter(|column| column.levels.is_none())
                .map(|column| &*column.field)
        };
        self.filters
            .lock()
            .push(filter::translate(condition, &field));
    }

    fn split(&self, columns: &[usize], threads: usize) -> Result<(Vec<Batches>, usize)> {
        let scan = self.table.scan().with_projection(columns.iter().copied());
        let scan = self
            .filters
            .lock()
            .iter()
            .cloned()
            .fold(scan, Scan::with_pruning);
        let batches = |part: Scan| -> Result<Batches> {
            Ok(Box::new(
                part.build()?.map(|batch| without_many_levels(batch?)),
            ))
        };
        let parts = scan.split(threads.saturating_mul(PARTS_PER_THREAD))?;
        Ok((
            parts.into_iter().map(batches).collect::<Result<_>>()?,
            scan.selection()?.num_rows(),
        ))
    }

    fn report(&self, context: Context) -> Result<()> {
        self.database.log_warnings(context)
    }
}

fn without_many_levels(batch: RecordBatch) -> Result<RecordBatch> {
    let (schema, columns, rows) = batch.into_parts();
    let (mut fields, mut arrays) = (Vec::new(), Vec::<ArrayRef>::new());
    for (field, array) in schema.fields().iter().zip(columns) {
        let array = match array.as_any_dictionary_opt() {
            Some(factor) if factor.values().len() > MAX_LEVELS => {
                arrow_cast::cast(&array, factor.values().data_type())?
            }
            _ => array,
        };
        fields.push(
            field
                .as_ref()
                .clone()
                .with_data_type(array.data_type().clone()),
        );
        arrays.push(array);
    }
    let options = arrow_array::RecordBatchOptions::new().with_row_count(Some(rows));
    Ok(RecordBatch::try_new_with_options(
        arrow_schema::Schema::new(fields).into(),
        arrays,
        &options,
    )?)
}
