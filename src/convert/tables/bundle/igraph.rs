//! An igraph, as the `edges` and `vertices` that `igraph::as_data_frame()` gives.
//!
//! It is a list without names: the number of vertices, whether it is directed, the two ends of each edge
//! from 0, some indexes, and ninth the attributes of the graph, of its vertices and of its edges.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{ArrayRef, Int32Array};
use arrow_schema::DataType;

use super::{Bundle, Member};
use crate::convert::classes::{Context, elements, frame_columns};
use crate::convert::tables::plan::{TableOptions, TablePlan};
use crate::convert::to_arrow::Column;
use crate::model::{Classed, Cursor, Node};
use crate::{Error, Result};

const ATTRIBUTES: usize = 8;

pub(super) struct Graph;

impl Bundle for Graph {
    fn claims(&self, object: &Classed<'_>) -> bool {
        object.is("igraph") && object.node.elements().len() > ATTRIBUTES
    }

    fn members<'t>(
        &self,
        object: &Classed<'t>,
        _: &TableOptions,
        cursor: &mut Cursor,
    ) -> Result<Vec<Member<'t>>> {
        let graph = object.node;
        let mut number = |position: usize| {
            let part = graph.element(position);
            let value = cursor.doubles(part, 0..part.len().min(1))?.first().copied();
            let value = value.filter(|value| (0.0..=i32::MAX.into()).contains(value));
            value
                .map(|value| value as usize)
                .ok_or_else(|| object.malformed(&(position + 1).to_string(), "is not a count"))
        };
        let (count, is_directed) = (number(0)?, number(1)? != 0);
        let attributes =
            move |position: usize, rows: usize, options: &TableOptions, cursor: &mut Cursor| {
                let list = graph
                    .element(ATTRIBUTES)
                    .elements()
                    .nth(position)
                    .filter(|list| list.elements().len() > 0);
                list.map_or(Ok(Vec::new()), |list| {
                    frame_columns(list, rows, Context::frame(options.settings), cursor)
                })
            };
        let vertices = move |options: &TableOptions, cursor: &mut Cursor| {
            attributes(2, count, options, cursor)
        };
        let edges = move |options: &TableOptions, cursor: &mut Cursor| {
            let names = vertices(options, cursor)?
                .into_iter()
                .find(|column| column.field.name() == "name");
            let names = names
                .map(|names| names.decode_all(graph.tree(), cursor))
                .transpose()?;
            // An edge without a direction is stored from its later vertex, and shown from its earlier.
            let [from, to] =
                if is_directed { [2, 3] } else { [3, 2] }.map(|position| graph.element(position));
            if from.len() != to.len() {
                return Err(Error::conversion(
                    "the igraph is malformed: not every edge has two ends",
                ));
            }
            let mut columns = vec![
                ends("from", from, count, names.clone(), options, cursor)?,
                ends("to", to, count, names, options, cursor)?,
            ];
            columns.extend(attributes(3, from.len(), options, cursor)?);
            Ok(TablePlan::new(graph, columns, from.len()))
        };
        Ok(vec![
            Member::new("edges", edges),
            Member::new("vertices", move |options, cursor| {
                Ok(TablePlan::new(graph, vertices(options, cursor)?, count))
            }),
        ])
    }
}

/// One end of each edge: the name of its vertex, or else its number from 1.
fn ends(
    name: &str,
    stored: Node<'_>,
    count: usize,
    names: Option<ArrayRef>,
    options: &TableOptions,
    cursor: &mut Cursor,
) -> Result<Column> {
    let data_type = names
        .as_ref()
        .map_or(DataType::Int32, |names| names.data_type().clone());
    let first = i32::from(names.is_none());
    let label = move |stored: ArrayRef| {
        let stored = arrow_cast::cast(&stored, &DataType::Float64)?;
        let vertex = |(row, vertex): (usize, Option<f64>)| match vertex {
            Some(vertex) if (0.0..count as f64).contains(&vertex) => Ok(vertex as i32 + first),
            _ => Err(Error::conversion(format_args!(
                "the edge ends at none of the {count} vertices"
            ))
            .at_row(row)),
        };
        let numbers = Int32Array::from(
            stored
                .as_primitive::<Float64Type>()
                .iter()
                .enumerate()
                .map(vertex)
                .collect::<Result<Vec<_>>>()?,
        );
        Ok(match &names {
            Some(names) => arrow_select::take::take(names, &numbers, None)?,
            None => Arc::new(numbers),
        })
    };
    Ok(elements(stored, Context::long(options.settings), cursor)?
        .named(name)
        .mapped(data_type, label))
}
