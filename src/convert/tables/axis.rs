//! An axis of an array, as a column of its labels or of positions from 1.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use arrow_array::cast::AsArray;
use arrow_array::types::Int32Type;
use arrow_array::{ArrayRef, Int32Array, StringViewArray};
use arrow_schema::{DataType, Field};

use crate::Result;
use crate::convert::classes::{Context, elements};
use crate::convert::settings::Settings;
use crate::convert::to_arrow::{
    Column, Cursors, Decoder, cached, make_unique, names_or, take_labels,
};
use crate::model::{Cursor, Node, NodeId, RType, Selection, Tree};

/// Where each row lies along an axis, from 0.
pub(super) trait Positions: Send + Sync + 'static {
    fn selection(&self, _rows: Range<usize>) -> Selection {
        Selection::Lookups
    }

    fn positions(&self, tree: &Tree, rows: Range<usize>, cursor: &mut Cursor)
    -> Result<Int32Array>;
}

pub(super) struct Axis {
    pub name: String,
    pub labels: Option<NodeId>,
    pub settings: Settings,
}

impl Axis {
    /// The axes that `dimnames` describes, and the name that is left for the values.
    pub fn all(
        dimnames: Option<Node<'_>>,
        dim: &[usize],
        settings: Settings,
        cursor: &mut Cursor,
    ) -> Result<(Vec<Self>, String)> {
        let dimnames = dimnames.filter(|labels| labels.elements().len() == dim.len());
        let mut names = names_or(
            dimnames.and_then(Node::names),
            dim.len(),
            settings,
            cursor,
            Self::default_name,
        )?;
        names.push("value".into());
        let mut names = make_unique(names);
        let value_name = names.swap_remove(dim.len());
        let axis = |(position, name)| {
            let labels = dimnames.map(|dimnames| dimnames.element(position));
            let labels = labels
                .filter(|labels| labels.r_type() == RType::String && labels.len() == dim[position]);
            Self {
                name,
                labels: labels.map(|labels| labels.id),
                settings,
            }
        };
        Ok((
            names.into_iter().enumerate().map(axis).collect(),
            value_name,
        ))
    }

    /// In a symmetric matrix, either axis may hold the labels of both.
    pub fn share_labels(axes: &mut [Self]) {
        let shared = axes.iter().rev().find_map(|axis| axis.labels);
        axes.iter_mut()
            .for_each(|axis| axis.labels = axis.labels.or(shared));
    }

    pub fn default_name(position: usize) -> String {
        format!("__DIM_{position}__")
    }

    pub fn column(self, rows: usize, positions: impl Positions) -> Column {
        let data_type = if self.labels.is_some() {
            self.settings.text_type()
        } else {
            DataType::Int32
        };
        let field = Field::new(&self.name, data_type, true);
        Column::new(
            field,
            rows,
            AxisDecoder {
                axis: self,
                positions,
                labels: OnceLock::new(),
            },
        )
    }
}

struct AxisDecoder<P> {
    axis: Axis,
    positions: P,
    labels: OnceLock<StringViewArray>,
}

impl<P: Positions> Decoder for AxisDecoder<P> {
    fn select(&self, _: &Tree, rows: Range<usize>, selections: &mut Vec<Selection>) {
        selections.push(self.positions.selection(rows));
    }

    fn decode(
        &self,
        tree: &Tree,
        rows: Range<usize>,
        cursors: &mut Cursors<'_>,
    ) -> Result<ArrayRef> {
        let (cursor, settings) = (cursors.next(), self.axis.settings);
        let positions = self.positions.positions(tree, rows, cursor)?;
        let Some(labels) = self.axis.labels.map(|labels| tree.node(labels)) else {
            return Ok(Arc::new(
                positions.unary::<_, Int32Type>(|position| position + 1),
            ));
        };
        let read = || {
            // A `dist` may be labelled with numbers or a factor.
            let column = elements(labels, Context::long(settings), cursor)?;
            let labels = column
                .decode(tree, 0..column.rows, &mut Cursors::only(cursor))
                .map_err(|error| error.row_as("label"))?;
            Ok(arrow_cast::cast(&labels, &DataType::Utf8View)?
                .as_string_view()
                .clone())
        };
        take_labels(
            cached(&self.labels, read)?,
            &positions,
            &settings.text_type(),
        )
    }
}

/// The first number of a range that fails a test, where all that pass come before all that fail.
pub(super) fn partition_point(mut range: Range<usize>, passes: impl Fn(usize) -> bool) -> usize {
    while !range.is_empty() {
        let middle = range.start.midpoint(range.end);
        if passes(middle) {
            range.start = middle + 1
        } else {
            range.end = middle
        }
    }
    range.start
}
