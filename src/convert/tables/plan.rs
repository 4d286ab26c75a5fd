//! The columns of a table, and the options that shape them.

use std::sync::Arc;

use super::request::UserRequest;
use crate::convert::classes::{Context, named_elements};
use crate::convert::settings::Settings;
use crate::convert::to_arrow::{Column, make_unique};
use crate::model::{Classed, Cursor, Node, NodeId, RType};
use crate::{Error, Result};

/// No matrix or list is spread over more columns, as a few bytes can claim any number.
pub(super) const MAX_COLUMNS: usize = 1 << 20;

/// How an object that is not a data frame becomes a table.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Layout {
    /// A row for each value, with its names or its place along each axis.
    #[default]
    Long,
    /// As `as.data.frame()` would give it: a column for each column of a matrix, each series, or
    /// each element of a list.
    Wide,
}

#[derive(Clone)]
pub(crate) struct TableOptions {
    pub settings: Settings,
    pub path: String,
    pub row_names: Option<String>,
    pub layout: Layout,
    pub request: UserRequest,
}

/// The columns of one object, none of which has been read.
pub(crate) struct TablePlan {
    pub object: NodeId,
    pub columns: Vec<Column>,
    pub rows: usize,
    /// Whether the object has row names that are text, which no column holds.
    pub ignores_row_names: bool,
    /// Why the table is no copy of the object: a cell only stands for something that holds data.
    pub placeholder: Option<Error>,
    pub assay: Option<Box<AssayPlan>>,
}

/// An experiment's matrix, with its names apart from its entries.
#[derive(Clone)]
pub(crate) struct AssayPlan {
    /// The names of the features, and those of the samples.
    pub names: [Column; 2],
    /// The table's columns, with positions from 1 in the place of names.
    pub entries: Vec<Column>,
    pub is_sparse: bool,
}

impl TablePlan {
    /// A repeated name takes a suffix.
    pub fn new(object: Node<'_>, columns: Vec<Column>, rows: usize) -> Self {
        Self {
            object: object.id,
            columns,
            rows,
            ignores_row_names: false,
            placeholder: None,
            assay: None,
        }
        .with_unique_names()
    }

    pub(super) fn with_unique_names(mut self) -> Self {
        let names = make_unique(
            self.columns
                .iter()
                .map(|column| column.field.name().clone())
                .collect(),
        );
        for (column, name) in self
            .columns
            .iter_mut()
            .zip(names)
            .filter(|(column, name)| column.field.name() != name)
        {
            Arc::make_mut(&mut column.field).set_name(name);
        }
        self
    }

    /// Puts row names in a first column, if the options ask for that.
    pub(super) fn with_row_names(
        mut self,
        labels: Option<Node<'_>>,
        options: &TableOptions,
        cursor: &mut Cursor,
    ) -> Result<Self> {
        let (Some(name), Some(labels)) = (&options.row_names, labels) else {
            self.ignores_row_names = labels.is_some();
            return Ok(self);
        };
        if self
            .columns
            .iter()
            .any(|column| column.field.name() == name)
        {
            return Err(Error::invalid(format_args!(
                "a column is named {name:?} already; give `row_names` another name"
            )));
        }
        if labels.len() != self.rows {
            return Err(Error::conversion(format_args!(
                "there are {} row names for {} rows",
                labels.len(),
                self.rows
            )));
        }
        let mut column = named_elements(name, labels, Context::long(options.settings), cursor)?;
        if labels.r_type() != RType::String {
            let text = options.settings.text_type();
            column = column.mapped(text.clone(), move |numbers| {
                Ok(arrow_cast::cast(&numbers, &text)?)
            });
        }
        self.columns.insert(0, column);
        Ok(self)
    }
}

/// A class that is a table of its own.
pub(super) trait TableClass: Sync {
    /// By its class, even if it lacks the parts: `plan` then says which.
    fn claims(&self, object: &Classed<'_>) -> bool;

    fn plan(
        &self,
        object: &Classed<'_>,
        options: &TableOptions,
        cursor: &mut Cursor,
    ) -> Result<TablePlan>;
}

/// For a class that has only the long form.
pub(super) fn refuse_wide(what: &str, options: &TableOptions) -> Result<()> {
    if options.layout == Layout::Long {
        return Ok(());
    }
    let long = [("object", options.path.as_str()), ("layout", "long")];
    let error = Error::invalid(format_args!(
        "{what} has no wide layout; read it in the long one"
    ));
    Err(error.followed_by(options.request.remedy(&long)))
}
