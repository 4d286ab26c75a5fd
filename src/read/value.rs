//! An object in a file, explored piece by piece.

use std::fmt;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_schema::FieldRef;
use parking_lot::Mutex;

use super::document::Document;
use crate::mapping::{Column, Cursors, Settings, column_names};
use crate::model::{Class, Cursor, Node, NodeId, Purpose, Want};
use crate::{Checksum, RType, Result};

/// One object of an open file. Its parts are reached without reading their values.
///
/// This is for bindings that map whole objects to another language: it gives R's structure, with
/// the same conversion of each vector that a table's columns get.
#[derive(Clone)]
pub struct Value {
    shared: Arc<Shared>,
    id: NodeId,
}

struct Shared {
    document: Arc<Document>,
    settings: Settings,
    checksum: Checksum,
    cursor: Mutex<Cursor>,
}

impl Value {
    pub(super) fn new(document: Arc<Document>, id: NodeId, settings: Settings, checksum: Checksum) -> Result<Self> {
        let cursor = Mutex::new(document.using(|| document.cursor_for(&[Want::Lookups], Purpose::LoneScan))?);
        Ok(Self { shared: Arc::new(Shared { document, settings, checksum, cursor }), id })
    }

    fn node(&self) -> Node<'_> {
        self.shared.document.tree.node(self.id)
    }

    fn part(&self, node: Node<'_>) -> Self {
        Self { shared: Arc::clone(&self.shared), id: node.id }
    }

    fn reading<T>(&self, work: impl FnOnce(Node<'_>, &mut Cursor) -> Result<T>) -> Result<T> {
        work(self.node(), &mut self.shared.cursor.lock()).map_err(|error| error.in_file(&self.shared.document.address))
    }

    /// The same object, made ready for reading all of it. Without this, each long vector of an
    /// `.rds` file costs a pass over the file, and a large file's hash is not checked.
    pub fn load(&self) -> Result<Self> {
        let Shared { ref document, settings, checksum, .. } = *self.shared;
        let cursor = Mutex::new(document.using(|| document.whole(self.id, checksum))?);
        let shared = Shared { document: Arc::clone(document), settings, checksum, cursor };
        Ok(Self { shared: Arc::new(shared), id: self.id })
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
        self.reading(|node, cursor| Ok(node.r_type() == RType::List && node.classify(cursor)? == Class::List))
    }

    /// The names that a data frame's columns have in a table. `None` if this is not a data frame.
    pub fn column_names(&self) -> Result<Option<Vec<String>>> {
        self.reading(|node, cursor| {
            let is_frame = node.r_type() == RType::List && node.classify(cursor)? == Class::Frame;
            is_frame.then(|| column_names(node.names(), node.len(), self.shared.settings, cursor)).transpose()
        })
    }

    /// All the elements in R's order, whatever the `dim`.
    pub fn to_arrow(&self) -> Result<(FieldRef, ArrayRef)> {
        self.convert(|node, settings, cursor| {
            let is_vector = node.is_atomic() || node.classify(cursor)? == Class::List;
            let len = if is_vector { node.len() } else { node.rows(cursor)? };
            Ok((Column::of_elements("value", node, settings, false, cursor)?, len))
        })
    }

    /// As a data frame's column, so a matrix gives a list for each row.
    pub fn to_arrow_column(&self) -> Result<(FieldRef, ArrayRef)> {
        self.convert(|node, settings, cursor| {
            let rows = node.rows(cursor)?;
            Ok((Column::of_rows("value", node, rows, settings, cursor)?, rows))
        })
    }

    fn convert(
        &self,
        plan: impl FnOnce(Node<'_>, Settings, &mut Cursor) -> Result<(Column, usize)>,
    ) -> Result<(FieldRef, ArrayRef)> {
        self.reading(|node, cursor| {
            let (column, len) = plan(node, self.shared.settings, cursor)?;
            let array = column.decode(node.tree(), 0..len, &mut Cursors::only(cursor))?;
            Ok((column.field, array))
        })
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Value({} of length {})", self.type_name(), self.node().len())
    }
}
