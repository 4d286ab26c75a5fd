//! `list_tables`.

use arrow_array::RecordBatch;
use qdata::ListedTable;

use crate::api::{Batches, Call, Column, Context, Result, Rows, TableFunction};
use crate::arguments;
use crate::database::Database;

pub struct ListTables(pub Database);

impl TableFunction for ListTables {
    fn bind(&self, call: &Call, context: Context) -> Result<Box<dyn Rows>> {
        let (locations, options) = arguments::read(call, context)?;
        let mut tables = Vec::new();
        for location in locations {
            tables.extend(self.0.session.list_tables(location, &options)?);
        }
        self.0.log_warnings(context)?;
        Ok(Box::new(Listing(ListedTable::to_batch(&tables)?)))
    }
}

struct Listing(RecordBatch);

impl Rows for Listing {
    fn columns(&self) -> Vec<Column> {
        let fields = self.0.schema_ref().fields().iter().cloned();
        fields
            .map(|field| Column {
                field,
                levels: None,
            })
            .collect()
    }

    fn count(&self) -> usize {
        self.0.num_rows()
    }

    fn split(&self, columns: &[usize], _: usize) -> Result<(Vec<Batches>, usize)> {
        let batch = self.0.project(columns)?;
        Ok((vec![Box::new([Ok(batch)].into_iter())], self.count()))
    }
}
