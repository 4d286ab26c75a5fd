//! Reads columns of a data frame as R stored them.

use qdata::{
    Attributes, ColumnSource, ErrorKind, Object, RType, Table, TablePart, Value, VectorReader,
};
use savvy::{IntegerSexp, Sexp, savvy};

use crate::build::{build, set_attributes};
use crate::conditions::{Failure, Result, entry};
use crate::describe::{positions, simple_attributes};
use crate::fill::fill;
use crate::rows::Rows;
use crate::sexp::Held;
use crate::table::table_of;
use crate::worker::run;

/// A column whose wanted rows are yet to be read.
pub struct Simple {
    /// In the result.
    pub position: usize,
    pub r_type: RType,
    pub reader: VectorReader,
    attributes: Attributes,
}

struct Opened {
    part: TablePart,
    simple: Vec<Simple>,
    /// The others, by their position in the result.
    whole: Vec<(usize, qdata::Result<Object>)>,
}

fn open(table: &Table, part: usize, columns: &[usize], rows: &Rows) -> qdata::Result<Opened> {
    let (count, part) = (table.part_rows()[part].len(), table.part(part)?);
    let (mut vectors, mut described, mut whole) = (Vec::<Value>::new(), Vec::new(), Vec::new());
    for (position, &column) in columns.iter().enumerate() {
        let ColumnSource::Stored(column) = part.column(column) else {
            continue;
        };
        match simple_attributes(&column, count)? {
            Some(attributes) => {
                described.push((position, column.r_type(), attributes));
                vectors.push(column);
            }
            None => whole.push((
                position,
                column.load().and_then(|column| column.to_object()),
            )),
        }
    }
    let readers = part.readers(&vectors, rows.span())?;
    let simple =
        described
            .into_iter()
            .zip(readers)
            .map(|((position, r_type, attributes), reader)| Simple {
                position,
                r_type,
                reader,
                attributes,
            });
    Ok(Opened {
        simple: simple.collect(),
        part,
        whole,
    })
}

/// An error in one column, with the way out if that is to let R read the file.
pub fn in_column(error: qdata::Error, name: &str) -> Failure {
    match error.kind() {
        ErrorKind::Unsupported => Failure::Other {
            kind: "Unsupported",
            message: format!(
                "column {name:?} of {error}; leave it out with `col_select`, or use readRDS(), load() or the file's own reader"
            ),
        },
        _ => error.into(),
    }
}

fn read(
    table: Table,
    part: usize,
    columns: Vec<usize>,
    rows: Sexp,
    progress: &Sexp,
) -> Result<Held> {
    let count = table
        .part_rows()
        .get(part)
        .ok_or_else(|| Failure::invalid("no such part"))?
        .len();
    let (rows, schema) = (Rows::new(rows, count)?, table.schema());
    let names = Vec::from_iter(
        columns
            .iter()
            .map(|&column| schema.field(column).name().as_str()),
    );
    let Opened {
        part,
        mut simple,
        whole,
    } = run(progress, {
        let (columns, rows) = (columns.clone(), rows.clone());
        move || open(&table, part, &columns, &rows)
    })?;
    let is_whole = rows.count() == count
        && part
            .frame()
            .is_some_and(|frame| frame.len() == simple.len() + whole.len());

    let result = Held::vector(RType::List, columns.len())?;
    for (position, object) in whole {
        result.set(
            position,
            &build(&object.map_err(|error| in_column(error, names[position]))?)?,
        );
    }
    fill(&result, &mut simple, &rows, &names, progress)?;
    for column in &simple {
        set_attributes(&result.get(column.position), &column.attributes)?;
    }
    drop(simple);
    run(progress, move || part.finish(is_whole))?;
    Ok(result)
}

/// A simple column has only the wanted rows, and any other all of the part's. One that is not stored is `NULL`.
#[savvy]
fn read_columns(
    handle: Sexp,
    part: i32,
    columns: IntegerSexp,
    rows: Sexp,
    progress: Sexp,
) -> savvy::Result<Sexp> {
    entry(|| {
        read(
            table_of(handle)?,
            (part as usize).wrapping_sub(1),
            positions(&columns),
            rows,
            &progress,
        )
    })
}
