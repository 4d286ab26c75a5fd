//! What every kind of experiment is made of, and the tables that follow from it.

use std::sync::Arc;

use super::Member;
use super::assay::Assay;
use super::names::Names;
use crate::Result;
use crate::convert::classes::{Context, FrameParts, frame_columns, is_ranges, range_columns};
use crate::convert::tables::plan::{TableOptions, TablePlan};
use crate::convert::tables::wide::{labels, matrix_columns};
use crate::model::{Cursor, Node, element_names, element_steps};

/// The features or the samples.
#[derive(Clone, Default)]
pub(super) struct Annotated<'t> {
    pub names: Names<'t>,
    /// A data frame, ranges or a matrix, with a row for each.
    pub annotations: Option<Node<'t>>,
}

impl Annotated<'_> {
    /// `count` is for where there are neither names nor annotations.
    fn plan(
        &self,
        object: Node<'_>,
        name: &str,
        count: usize,
        options: &TableOptions,
        cursor: &mut Cursor,
    ) -> Result<TablePlan> {
        let context = Context::frame(options.settings);
        let (mut columns, rows) = match self
            .annotations
            .map(|node| node.classed(cursor))
            .transpose()?
        {
            None => (Vec::new(), self.names.len().unwrap_or(count)),
            Some(ranges) if is_ranges(ranges.node) => {
                let columns = range_columns(&ranges, context, cursor)?;
                let rows = columns[0].rows;
                (columns, rows)
            }
            Some(frame) if FrameParts::claims(&frame) => {
                let FrameParts { columns, rows, .. } = FrameParts::of(&frame, cursor)?;
                // A data frame without columns may have lost its count of rows.
                let rows = self
                    .names
                    .len()
                    .filter(|_| columns.len() == 0)
                    .unwrap_or(rows);
                (frame_columns(columns, rows, context, cursor)?, rows)
            }
            Some(matrix) => {
                let dim = matrix
                    .node
                    .dim(cursor)?
                    .ok_or_else(|| matrix.malformed("dim", "is missing"))?;
                let mut columns = matrix_columns(&matrix, &dim, "V", context, cursor)?;
                // The class of the whole matrix is not that of its columns.
                for column in &mut columns {
                    Arc::make_mut(&mut column.field)
                        .metadata_mut()
                        .remove(crate::convert::metadata::CLASS);
                }
                (columns, dim[0])
            }
        };
        columns.insert(0, self.names.column(name, rows, options, cursor)?);
        Ok(TablePlan::new(object, columns, rows))
    }
}

pub(super) struct Experiment<'t> {
    pub object: Node<'t>,
    pub samples: Annotated<'t>,
    pub features: Annotated<'t>,
    /// Each with its path below `assays`.
    pub assays: Vec<(String, Assay<'t>)>,
    /// Matrices with a row for each sample.
    pub embeddings: Vec<(String, Node<'t>)>,
}

impl<'t> Experiment<'t> {
    pub fn into_members(self) -> Vec<Member<'t>> {
        let (object, first) = (
            self.object,
            self.assays.first().map(|(_, assay)| assay.clone()),
        );
        let annotated = |path: &str, name: &'static str, axis: usize, all: Annotated<'t>| {
            let first = first.clone();
            Member::new(path, move |options, cursor| {
                let count = first
                    .as_ref()
                    .and_then(|assay| assay.shape(cursor))
                    .map_or(0, |shape| shape[axis]);
                all.plan(object, name, count, options, cursor)
            })
        };
        let mut members = vec![
            annotated("samples", "sample", 1, self.samples.clone()),
            annotated("features", "feature", 0, self.features),
        ];
        members.extend(self.assays.into_iter().map(|(path, assay)| {
            Member::new(format!("assays/{path}"), move |options, cursor| {
                assay.plan(object, options, cursor)
            })
        }));
        for (name, matrix) in self.embeddings {
            let samples = self.samples.names.clone();
            members.push(Member::new(
                format!("embeddings/{name}"),
                move |options, cursor| {
                    let own = matrix.dim(cursor)?.and_then(|dim| labels(matrix, &dim, 0));
                    // SingleCellExperiment goes by position, whatever names the matrix has.
                    let is_of_all = samples.len() == Some(matrix.rows(cursor)?)
                        && object.attribute("int_colData").is_some();
                    let names = if is_of_all {
                        samples.clone()
                    } else {
                        Names::of(own).or(samples.clone())
                    };
                    Annotated {
                        names,
                        annotations: Some(matrix),
                    }
                    .plan(object, "sample", 0, options, cursor)
                },
            ));
        }
        members
    }
}

/// The elements of a list, an environment or one of S4Vectors' lists, each with the step of a path that names it.
pub(super) fn named_parts<'t>(
    list: Option<Node<'t>>,
    options: &TableOptions,
    cursor: &mut Cursor,
) -> Result<Vec<(String, Node<'t>)>> {
    let Some(list) = list.map(|list| {
        list.contents()
            .or(list.attribute("listData"))
            .unwrap_or(list)
    }) else {
        return Ok(Vec::new());
    };
    let steps = element_steps(
        list,
        &element_names(list, options.settings.charset, cursor)?,
    );
    Ok(steps
        .into_iter()
        .map(|(position, step)| (step, list.element(position)))
        .collect())
}

pub(super) fn part_named<'t>(
    list: Option<Node<'t>>,
    name: &str,
    options: &TableOptions,
    cursor: &mut Cursor,
) -> Result<Option<Node<'t>>> {
    Ok(named_parts(list, options, cursor)?
        .into_iter()
        .find(|(own, _)| own == name)
        .map(|(_, part)| part))
}
