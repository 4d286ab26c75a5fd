//! The datashape of an R object, and checking one against a contract.

use std::collections::HashSet;

use arrow_schema::DataType;

use super::open_file::OpenFile;
use super::options::ReadOptions;
use crate::convert::classes::{Context, named_elements};
use crate::convert::{Column, Cursors, Settings, TablePlan, plan_object};
use crate::datashape::{DataShape, Dimension, MAX_NESTING, Measure, Observed};
use crate::model::{Cursor, Kind, Node, Purpose, ReadPlan};
use crate::{ErrorKind, Result};

const STEP: usize = 1 << 16;

pub(super) fn shape_of(
    opened: &OpenFile,
    node: Node<'_>,
    options: &ReadOptions,
) -> Result<DataShape> {
    Shaper::new(opened, options)?.object(node, Reading::Nothing, 0)
}

/// Reads the values only of what the types alone do not show to match.
pub(super) fn check_shape(
    opened: &OpenFile,
    node: Node<'_>,
    contract: &DataShape,
    options: &ReadOptions,
) -> Result<()> {
    let mut shaper = Shaper::new(opened, options)?;
    match contract.check(&shaper.object(node, Reading::Unless(contract), 0)?) {
        Err(error) if error.kind() == ErrorKind::ShapeMismatch && contract.has_variables() => {
            contract.check(&shaper.object(node, Reading::Everything, 0)?)
        }
        outcome => outcome,
    }
}

/// Which values to read, to learn what their type does not say.
#[derive(Clone, Copy)]
enum Reading<'a> {
    Nothing,
    Unless(&'a DataShape),
    Everything,
}

impl Reading<'_> {
    fn field(self, position: usize) -> Self {
        match self {
            Self::Unless(contract) => contract
                .fields()
                .get(position)
                .map_or(Self::Nothing, |(_, field)| Self::Unless(field)),
            other => other,
        }
    }
}

struct Shaper<'a> {
    opened: &'a OpenFile,
    options: &'a ReadOptions,
    settings: Settings,
    cursor: Cursor,
}

impl<'a> Shaper<'a> {
    fn new(opened: &'a OpenFile, options: &'a ReadOptions) -> Result<Self> {
        Ok(Self {
            opened,
            options,
            settings: options.settings()?,
            cursor: opened.lookups()?,
        })
    }

    fn object(&mut self, node: Node<'_>, reading: Reading<'_>, depth: usize) -> Result<DataShape> {
        let kind = node.kind(&mut self.cursor)?;
        let dim = if matches!(kind, Kind::Vector | Kind::List) {
            node.dim(&mut self.cursor)?
        } else {
            None
        };
        let names = if kind == Kind::List && dim.is_none() && depth < MAX_NESTING / 2 {
            node.names()
        } else {
            None
        };
        let names = self.cursor.labels(names)?;
        match kind {
            Kind::Null | Kind::Other => Ok(Measure::Void.into()),
            Kind::Frame => {
                let TablePlan { columns, rows, .. } = plan_object(
                    node,
                    &self.options.for_table(&self.opened.address)?,
                    &mut self.cursor,
                )?;
                let work: Vec<_> = columns
                    .iter()
                    .enumerate()
                    .map(|(at, column)| (column, Vec::new(), reading.field(at)))
                    .collect();
                let fields = columns
                    .iter()
                    .map(|column| column.field.name().clone())
                    .zip(self.columns(&work, rows)?);
                Ok(DataShape::from(Measure::Record(fields.collect()))
                    .within([Dimension::Fixed(rows as u64)]))
            }
            _ if !names.is_empty()
                && HashSet::<_>::from_iter(names.iter().filter(|name| !name.is_empty())).len()
                    == node.len() =>
            {
                let fields = names.into_iter().zip(node.elements()).enumerate();
                let fields = fields.map(|(at, (name, element))| {
                    Ok((name, self.object(element, reading.field(at), depth + 1)?))
                });
                Ok(Measure::Record(fields.collect::<Result<_>>()?).into())
            }
            _ => {
                let len = if dim.is_some() {
                    node.len()
                } else {
                    node.rows(&mut self.cursor)?
                };
                let extents = dim
                    .unwrap_or(vec![len])
                    .into_iter()
                    .map(|extent| Dimension::Fixed(extent as u64))
                    .collect();
                let column = named_elements(
                    "value",
                    node,
                    Context::long(self.settings),
                    &mut self.cursor,
                )?;
                Ok(self
                    .columns(&[(&column, extents, reading)], len)?
                    .swap_remove(0))
            }
        }
    }

    /// The shape of each column within its dimensions. Those to be read are read in one pass.
    fn columns(
        &mut self,
        columns: &[(&Column, Vec<Dimension>, Reading<'_>)],
        rows: usize,
    ) -> Result<Vec<DataShape>> {
        let shape = |(column, outer, _): &(&Column, Vec<Dimension>, _), seen: Option<&Observed>| {
            // A raw vector has no NA.
            let field = column
                .field
                .as_ref()
                .clone()
                .with_nullable(*column.field.data_type() != DataType::UInt8);
            Ok(DataShape::from_field(&field, seen)?.within(outer.iter().cloned()))
        };
        let mut shapes = columns
            .iter()
            .map(|column| shape(column, None))
            .collect::<Result<Vec<_>>>()?;
        let (tree, mut selections, mut to_read) = (self.opened.tree(), Vec::new(), Vec::new());
        for (position, (column, _, reading)) in columns.iter().enumerate() {
            match reading {
                Reading::Nothing => {}
                Reading::Unless(contract)
                    if contract.check(&shapes[position]).is_ok() && column.failure().is_none() => {}
                _ => {
                    let before = selections.len();
                    column.decoder.select(tree, 0..rows, &mut selections);
                    to_read.push((position, selections.len() - before));
                }
            }
        }
        let plan = ReadPlan {
            metrics: self.opened.opening.clone(),
            purpose: Purpose::LoneScan,
            parallel: true,
        };
        let mut cursors = self.opened.cursors(&selections, &plan)?.into_iter();
        for (position, count) in to_read {
            let (column, mut seen) = (columns[position].0, Observed::default());
            let mut cursors: Vec<Cursor> = cursors.by_ref().take(count).collect();
            for start in (0..rows.max(1)).step_by(STEP) {
                let values = column.decode(
                    tree,
                    start..rows.min(start + STEP),
                    &mut Cursors::new(&mut cursors),
                );
                seen.add(&values.map_err(|error| error.in_column(column.field.name()))?)?;
            }
            shapes[position] = shape(&columns[position], Some(&seen))?;
        }
        Ok(shapes)
    }
}
