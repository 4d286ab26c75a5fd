//! One matrix of an experiment, as `feature`, `sample` and `value`.

use std::ops::Range;
use std::sync::OnceLock;

use arrow_array::ArrayRef;
use arrow_array::cast::AsArray;
use arrow_array::types::Int32Type;
use arrow_schema::{DataType, Field};

use super::names::Names;
use crate::convert::classes::{Context, elements_of, factor_type};
use crate::convert::tables::dense::{self, Dense};
use crate::convert::tables::long;
use crate::convert::tables::plan::{AssayPlan, TableClass, TableOptions, TablePlan, refuse_wide};
use crate::convert::tables::sparse::Sparse;
use crate::convert::to_arrow::{Column, Cursors, Decoder, Levels, cached};
use crate::model::{Classed, Cursor, Node, Selection, Tree};
use crate::{Error, Result};

/// The slots in which HDF5Array, BPCells and the like name a file or a folder.
const FILE_SLOTS: [&str; 3] = ["filepath", "dir", "path"];
/// Those in which a matrix that is computed on demand keeps what it is computed from.
const SEED_SLOTS: [&str; 4] = ["seed", "seeds", "matrix", "matrix_list"];

#[derive(Clone)]
pub(super) struct Assay<'t> {
    pub matrix: Node<'t>,
    /// Of the features, and of the samples.
    pub names: [Names<'t>; 2],
    /// Whether the samples are the matrix's rows.
    pub is_transposed: bool,
}

impl<'t> Assay<'t> {
    /// The experiment's names win over the matrix's own.
    pub fn new(matrix: Node<'t>, features: Names<'t>, samples: Names<'t>) -> Self {
        Self {
            matrix,
            names: [
                features.or(Names::of_axis(matrix, 0)),
                samples.or(Names::of_axis(matrix, 1)),
            ],
            is_transposed: false,
        }
    }

    /// How many features and samples it has, if the file says so.
    pub fn shape(&self, cursor: &mut Cursor) -> Option<[usize; 2]> {
        let matrix = stored(self.matrix, cursor).ok()?;
        let mut shape = match matrix.node.is_s4() {
            true => matrix.sizes("Dim", cursor).ok()?,
            false => *matrix.node.dim(cursor).ok()??.first_chunk()?,
        };
        shape.rotate_left(self.is_transposed.into());
        Some(shape)
    }

    pub fn plan(
        &self,
        experiment: Node<'_>,
        options: &TableOptions,
        cursor: &mut Cursor,
    ) -> Result<TablePlan> {
        refuse_wide("an assay", options)?;
        let matrix = stored(self.matrix, cursor)?;
        let is_sparse = Sparse.claims(&matrix);
        let mut entries = match matrix.node.dim(cursor)?.filter(|dim| dim.len() == 2) {
            _ if is_sparse => Sparse::plan_with(&matrix, None, options, cursor)?.columns,
            _ if Dense.claims(&matrix) => dense::plan(&matrix, None, options, cursor)?.columns,
            Some(dim) => {
                let plain = Classed {
                    node: matrix.node,
                    classes: Vec::new(),
                };
                let values = elements_of(&plain, Context::long(options.settings), cursor)?;
                let values = Column {
                    field: Field::new("value", values.field.data_type().clone(), true).into(),
                    ..values
                };
                [
                    long::axes(None, &dim, false, options.settings, cursor)?.0,
                    vec![values],
                ]
                .concat()
            }
            None => return Err(elsewhere(&matrix, cursor)?),
        };
        entries.swap(0, self.is_transposed.into());
        let shape = self
            .shape(cursor)
            .ok_or_else(|| matrix.malformed("Dim", "is not a size"))?;
        let mut columns = entries.clone();
        let mut axis = |axis: usize, name: &str| {
            let names = self.names[axis].column(name, shape[axis], options, cursor)?;
            entries[axis] = entries[axis].clone().named(name);
            let decoder = NameDecoder {
                positions: entries[axis].clone(),
                names: names.clone(),
                levels: OnceLock::new(),
            };
            columns[axis] = match self.names[axis].len() {
                Some(_) => Column::new(
                    Field::new(name, factor_type(), true),
                    entries[axis].rows,
                    decoder,
                ),
                None => decoder.positions,
            };
            Ok::<_, Error>(names)
        };
        let names = [axis(0, "feature")?, axis(1, "sample")?];
        let (rows, assay) = (
            entries[0].rows,
            Some(Box::new(AssayPlan {
                names,
                entries,
                is_sparse,
            })),
        );
        Ok(TablePlan {
            assay,
            ..TablePlan::new(experiment, columns, rows)
        })
    }
}

/// The matrix itself, out of any of DelayedArray's wrappers that change no value.
fn stored<'t>(matrix: Node<'t>, cursor: &mut Cursor) -> Result<Classed<'t>> {
    let object = matrix.classed(cursor)?;
    let is_wrapper = ["DelayedMatrix", "DelayedArray", "DelayedSetDimnames"]
        .iter()
        .any(|class| object.is(class));
    match matrix
        .slot(&["seed"])
        .filter(|_| is_wrapper && matrix.is_s4())
    {
        Some(seed) => stored(seed, cursor),
        None => Ok(object),
    }
}

/// The error for a matrix whose values are not in the file.
fn elsewhere(matrix: &Classed<'_>, cursor: &mut Cursor) -> Result<Error> {
    let (mut files, mut sources) = (Vec::new(), vec![matrix.node]);
    while let Some(source) = sources.pop() {
        for slot in FILE_SLOTS {
            files.extend(cursor.labels(source.text_attribute(slot))?);
        }
        sources.extend(
            SEED_SLOTS
                .iter()
                .filter_map(|slot| source.attribute(slot))
                .filter(|_| source.is_s4()),
        );
        sources.extend(source.elements().filter(|element| element.is_s4()));
    }
    files.sort();
    files.dedup();
    let class = matrix
        .classes
        .first()
        .map_or(matrix.node.type_name(), String::as_str);
    Ok(Error::unsupported(match files.is_empty() {
        true => format!(
            "this assay is no stored matrix, but of class {class}; in R, replace it with as(x, \"dgCMatrix\") and save again"
        ),
        false => format!(
            "the values of this {class} are not in this file, but in {}; read that with its own package",
            files.join(", ")
        ),
    }))
}

/// Names as a factor, so that no text is made for an entry.
struct NameDecoder {
    positions: Column,
    names: Column,
    levels: OnceLock<Levels>,
}

impl NameDecoder {
    fn read_levels(&self, tree: &Tree, cursor: &mut Cursor) -> Result<&Levels> {
        cached(&self.levels, || {
            let names = self
                .names
                .decode_all(tree, cursor)
                .map_err(|error| error.row_as("name"))?;
            Levels::new(
                arrow_cast::cast(&names, &DataType::Utf8View)?
                    .as_string_view()
                    .clone(),
            )
        })
    }
}

impl Decoder for NameDecoder {
    fn select(&self, tree: &Tree, rows: Range<usize>, selections: &mut Vec<Selection>) {
        selections.push(Selection::Lookups);
        self.positions.decoder.select(tree, rows, selections);
    }

    fn decode(
        &self,
        tree: &Tree,
        rows: Range<usize>,
        cursors: &mut Cursors<'_>,
    ) -> Result<ArrayRef> {
        let levels = self.read_levels(tree, cursors.next())?;
        let positions = self.positions.decoder.decode(tree, rows, cursors)?;
        levels.decode(
            positions.as_primitive::<Int32Type>().values(),
            &factor_type(),
        )
    }

    fn levels(&self, tree: &Tree, cursor: &mut Cursor) -> Result<Option<&Levels>> {
        self.read_levels(tree, cursor).map(Some)
    }
}
