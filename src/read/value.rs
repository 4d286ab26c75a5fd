//! An object in a file, explored piece by piece.

use std::fmt;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_schema::FieldRef;
use parking_lot::Mutex;

use super::open_file::OpenFile;
use super::options::ReadOptions;
use super::table::Table;
use crate::convert::classes::{self, Context};
use crate::convert::{Column, Cursors, Settings, column_names, is_table, plan_object};
use crate::model::object::{Object, build_exactly};
use crate::model::{Cursor, Kind, Node, NodeId, Purpose, RType, Selection};
use crate::{Error, Result};

/// One object of an open file. Its parts are reached without reading their values.
///
/// This is for bindings that map whole objects to another language: it gives R's structure, with
/// the same conversion of each vector that a table's columns get.
///
/// ```
/// let iris = qdata::RFile::open("examples/data/iris.qd", &Default::default())?.value()?;
/// let species = iris.elements().last().unwrap();
/// let (_, levels) = species.attribute("levels").unwrap().to_arrow()?;
/// assert_eq!((species.num_rows()?, levels.len()), (150, 3));
/// # Ok::<(), qdata::Error>(())
/// ```
#[derive(Clone)]
pub struct Value {
    shared: Arc<Shared>,
    id: NodeId,
}

struct Shared {
    opened: Arc<OpenFile>,
    settings: Settings,
    options: ReadOptions,
    cursor: Mutex<Cursor>,
}

impl Value {
    pub(super) fn new(opened: Arc<OpenFile>, id: NodeId, options: &ReadOptions) -> Result<Self> {
        let cursor =
            opened.using(|| opened.cursor_for(&[Selection::Lookups], Purpose::LoneScan))?;
        Self::with_cursor(opened, id, options, cursor)
    }

    fn with_cursor(
        opened: Arc<OpenFile>,
        id: NodeId,
        options: &ReadOptions,
        cursor: Cursor,
    ) -> Result<Self> {
        let shared = Shared {
            opened,
            settings: options.settings()?,
            options: options.clone(),
            cursor: Mutex::new(cursor),
        };
        Ok(Self {
            shared: Arc::new(shared),
            id,
        })
    }

    fn node(&self) -> Node<'_> {
        self.shared.opened.tree().node(self.id)
    }

    /// Fails if this object is of another file.
    pub(super) fn node_in(&self, opened: &Arc<OpenFile>) -> Result<Node<'_>> {
        match Arc::ptr_eq(opened, &self.shared.opened) {
            true => Ok(self.node()),
            false => Err(Error::invalid("this value is of another file")),
        }
    }

    fn part(&self, node: Node<'_>) -> Self {
        Self {
            shared: Arc::clone(&self.shared),
            id: node.id,
        }
    }

    fn reading<T>(&self, work: impl FnOnce(Node<'_>, &mut Cursor) -> Result<T>) -> Result<T> {
        work(self.node(), &mut self.shared.cursor.lock())
            .map_err(|error| error.in_file(&self.shared.opened.address))
    }

    /// The same object, made ready for reading all of it. Without this, each long vector of an
    /// `.rds` file costs a pass over the file, and a large file's hash is not checked.
    pub fn load(&self) -> Result<Self> {
        let Shared {
            opened, options, ..
        } = &*self.shared;
        let cursor = opened.using(|| opened.whole(self.id, options.checksum))?;
        Self::with_cursor(Arc::clone(opened), self.id, options, cursor)
    }

    /// The storage type.
    pub fn r_type(&self) -> RType {
        self.node().r_type()
    }

    /// What `typeof()` gives, also for [`RType::Other`].
    pub fn type_name(&self) -> &str {
        self.node().type_name()
    }

    /// The elements of a list, and nothing for any other type.
    pub fn elements(&self) -> impl ExactSizeIterator<Item = Value> {
        self.node().elements().map(|element| self.part(element))
    }

    /// R's `length()`, without any method for a class.
    pub fn len(&self) -> usize {
        self.node().len()
    }

    /// Whether it has no elements.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// One element of a list, from 0.
    pub fn element(&self, position: usize) -> Option<Value> {
        let node = self.node();
        (position < node.elements().len()).then(|| self.part(node.element(position)))
    }

    /// The name and the value of each attribute, in order.
    pub fn attributes(&self) -> impl ExactSizeIterator<Item = (&[u8], Value)> {
        self.node()
            .attributes()
            .map(|(name, value)| (name, self.part(value)))
    }

    /// Reads all of it into memory. It is an [`Unsupported`](crate::ErrorKind::Unsupported) error if it
    /// holds a function, an environment or the like. data.table's pointer to itself is left out.
    pub fn to_object(&self) -> Result<Object> {
        self.shared.opened.using(|| self.reading(build_exactly))
    }

    /// The attribute of this name.
    pub fn attribute(&self, name: &str) -> Option<Value> {
        self.node().attribute(name).map(|value| self.part(value))
    }

    /// The `dim` attribute, checked against the length.
    pub fn dim(&self) -> Result<Option<Vec<usize>>> {
        self.reading(|node, cursor| node.dim(cursor))
    }

    /// R's `NROW()`.
    pub fn num_rows(&self) -> Result<usize> {
        self.reading(|node, cursor| node.rows(cursor))
    }

    /// Whether this is a list that is neither a data frame nor one vector in parts, as a POSIXlt is.
    pub fn is_plain_list(&self) -> Result<bool> {
        self.reading(|node, cursor| {
            Ok(node.r_type() == RType::List
                && classes::is_plain_list(&node.classed(cursor)?, self.shared.settings))
        })
    }

    /// The table of an S4 object that is one, such as a sparse matrix. `None` for any other object,
    /// whose parts can be reached as they are.
    pub fn s4_table(&self) -> Result<Option<Table>> {
        let Shared {
            opened, options, ..
        } = &*self.shared;
        let plan = self.reading(|node, cursor| {
            let is_wanted = node.is_s4() && is_table(&node.classed(cursor)?);
            is_wanted
                .then(|| plan_object(node, &options.for_table(&opened.address)?, cursor))
                .transpose()
        })?;
        plan.map(|plan| Table::of_plan(opened, plan, options))
            .transpose()
    }

    /// The names that a data frame's columns have in a table. `None` if this is not a data frame.
    pub fn column_names(&self) -> Result<Option<Vec<String>>> {
        self.reading(|node, cursor| {
            let is_frame = node.r_type() == RType::List && node.kind(cursor)? == Kind::Frame;
            is_frame
                .then(|| column_names(node.names(), node.len(), self.shared.settings, cursor))
                .transpose()
        })
    }

    /// All the elements in R's order, whatever the `dim`.
    pub fn to_arrow(&self) -> Result<(FieldRef, ArrayRef)> {
        self.convert(classes::elements)
    }

    /// As a data frame's column, so a matrix gives a list for each row.
    pub fn to_arrow_column(&self) -> Result<(FieldRef, ArrayRef)> {
        self.convert(classes::column)
    }

    fn convert(
        &self,
        plan: impl FnOnce(Node<'_>, Context, &mut Cursor) -> Result<Column>,
    ) -> Result<(FieldRef, ArrayRef)> {
        self.reading(|node, cursor| {
            let column = plan(node, Context::frame(self.shared.settings), cursor)?.named("value");
            let array = column.decode(node.tree(), 0..column.rows, &mut Cursors::only(cursor))?;
            Ok((column.field, array))
        })
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "Value({} of length {})",
            self.type_name(),
            self.node().len()
        )
    }
}
