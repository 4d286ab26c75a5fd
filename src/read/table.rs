//! One or many files as a table.

use std::fmt;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_schema::{Schema, SchemaRef};

use super::file_cache::ListedFile;
use super::loss;
use super::merge::{TargetSchema, merge};
use super::open_file::{OpenFile, Plans};
use super::options::ReadOptions;
use super::table_file::{Part, TableFile};
use crate::convert::{TableOptions, TablePlan};
use crate::storage::{Address, KeepOpen, Location};
use crate::{Error, Result};

/// A table whose schema is known and whose columns have not been read. Clones are cheap.
///
/// ```
/// use qdata::{ReadOptions, Table};
///
/// let iris = Table::open("examples/data/iris.qd", &ReadOptions::new())?;
/// assert_eq!(iris.schema().field(4).name(), "Species");
/// for batch in iris.scan().with_columns(["Species"]).with_batch_size(50).build()? {
///     assert_eq!(batch?.num_rows(), 50);
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Table {
    schema: SchemaRef,
    pub(crate) files: Arc<[Arc<TableFile>]>,
    /// A lone file stays open, so that it can be read after it has been removed or renamed.
    _open: KeepOpen,
}

impl Table {
    pub(super) fn of_files(
        files: Vec<ListedFile>,
        options: &ReadOptions,
        target: &TargetSchema,
    ) -> Result<Self> {
        let (schema, files) = merge(files, options, target)?;
        Ok(Self {
            schema,
            files: files.into(),
            _open: None,
        })
    }

    pub(super) fn of_plan(
        opened: &Arc<OpenFile>,
        plan: TablePlan,
        options: &ReadOptions,
    ) -> Result<Self> {
        let schema = Arc::new(Schema::new(Vec::from_iter(
            plan.columns.iter().map(|column| Arc::clone(&column.field)),
        )));
        let TableOptions {
            request, layout, ..
        } = options.for_table(&opened.address)?;
        let all = Arc::new(Plans {
            tables: vec![plan],
            request,
            layout,
        });
        let file = TableFile::new(
            Arc::clone(opened),
            Part { all, number: 0 },
            &schema,
            &[],
            options.checksum,
        );
        Ok(Self {
            schema,
            files: [Arc::new(file)].into(),
            _open: None,
        })
    }

    pub(super) fn held_open(mut self) -> Result<Self> {
        if let [only] = &self.files[..] {
            self._open = only.opened.using(|| only.opened.source.hold())?;
        }
        Ok(self)
    }

    /// The columns. Field metadata under `r.` keeps R's classes, units, labels and levels.
    pub fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    /// The number of rows in all the files.
    pub fn num_rows(&self) -> usize {
        self.files
            .iter()
            .fold(0, |rows, file| file.plan.rows.saturating_add(rows))
    }

    /// The paths or URLs of the files, in order.
    pub fn files(&self) -> Vec<String> {
        self.files
            .iter()
            .filter(|file| file.plan.number == 0)
            .map(|file| file.opened.address.to_string())
            .collect()
    }

    /// Whether any file has row names that are text, which the `row_names` option would make a column of.
    pub fn ignores_row_names(&self) -> bool {
        self.files.iter().any(|file| file.plan.ignores_row_names)
    }

    /// The warning for a caller who takes all the columns, and so may think that they are all there is.
    #[cfg(feature = "datafusion")]
    pub(crate) fn ignored_row_names(&self) -> Option<crate::Warning> {
        let file = self.files.iter().find(|file| file.plan.ignores_row_names)?;
        let name = self.free_name("row_name");
        let mut request = file.plan.all.request.clone();
        // The file is only one of those that the user named.
        request.file.take_if(|_| {
            self.files
                .iter()
                .any(|other| !Arc::ptr_eq(&other.opened, &file.opened))
        });
        let remedy = request.remedy(&[("row_names", &name)]);
        let text =
            format!("its row names are left out; row_names => '{name}' keeps them in a column");
        Some(
            crate::Warning::new(
                crate::WarningKind::LeftOut,
                crate::message::Message::from(text) + remedy,
            )
            .in_file(&file.opened.address),
        )
    }

    /// This name if no column has it, and else the name with the first free suffix of `_2`, `_3` and so on.
    pub fn free_name(&self, name: &str) -> String {
        let names = self
            .schema
            .fields()
            .iter()
            .map(|field| field.name().clone());
        crate::convert::make_unique(names.chain([name.into()]).collect())
            .pop()
            .unwrap_or_default()
    }

    /// Why a copy of the table would seem to hold an object whose data it lacks.
    pub(crate) fn placeholder(&self) -> Option<Error> {
        self.files
            .iter()
            .find_map(|file| Some(file.plan.placeholder.clone()?.in_file(&file.opened.address)))
    }

    /// Why the column at this position cannot be read, if the schema already shows that it cannot.
    /// Such a column has the type `Null`, unless another file gives it one.
    pub fn column_error(&self, position: usize) -> Option<Error> {
        let name = self.schema.fields().get(position)?.name();
        self.files.iter().find_map(|file| {
            Some(
                file.column(position)?
                    .failure()?
                    .clone()
                    .in_column(name)
                    .in_file(&file.opened.address),
            )
        })
    }

    /// Fails if this place is one of the table's own files, and that file holds more than the table
    /// does, such as other objects, row names or a function. Writing the table there would lose it.
    /// It also fails if a row only stands for an S4 object or an environment.
    pub fn check_copy_to(&self, to: impl Into<Location>) -> Result<()> {
        self.placeholder().map_or(Ok(()), Err)?;
        self.check_replacing(&Address::resolve(&to.into(), &Default::default())?)
    }

    pub(crate) fn check_replacing(&self, target: &Address) -> Result<()> {
        let mut replaced = self
            .files
            .iter()
            .filter(|file| file.opened.address.is_same_file(target));
        replaced.try_for_each(|file| {
            file.opened
                .using(|| loss::check_table(&file.opened, &file.plan))
        })
    }

    /// Whether some file has this column from its folder or its name, so that it takes no reading.
    #[cfg(feature = "polars")]
    pub(crate) fn is_constant(&self, position: usize) -> bool {
        self.files.iter().any(|file| {
            matches!(
                file.origins[position],
                super::table_file::Origin::Constant(_)
            )
        })
    }

    /// The check that a whole read makes, for a table that has been read a column at a time.
    #[cfg(feature = "polars")]
    pub(crate) fn check_hashes(&self, metrics: &crate::storage::Metrics) -> Result<()> {
        let is_due = |file: &&Arc<TableFile>| {
            file.is_hashed_when_read_whole() && file.opened.reader.has_unchecked_hash()
        };
        let mut due = self.files.iter().filter(is_due);
        due.try_for_each(|file| file.opened.using(|| file.opened.reader.check_hash(metrics)))
    }

    /// The value of a column in each file, if it has just one there, as a `name=value` folder gives.
    ///
    /// An engine can try any filter of its own on these, and [prune](super::Scan::with_pruning) by
    /// the values that pass.
    pub fn partition_values(&self, column: &str) -> Option<ArrayRef> {
        let (position, field) = self.schema.column_with_name(column)?;
        let values = self.files.iter().map(|file| file.constant(position, field));
        let values = values.collect::<Option<Vec<_>>>()?;
        arrow_select::concat::concat(&Vec::from_iter(values.iter().map(AsRef::as_ref))).ok()
    }
}

impl fmt::Debug for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Table")
            .field("files", &self.files())
            .field("schema", &self.schema)
            .finish()
    }
}
