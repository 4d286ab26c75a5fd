//! List columns. Arrow has no type for "any object", so the elements decide: see `docs/types.md`.

mod read;
mod write;

use arrow_schema::Field;

pub(crate) use self::read::picked_column;
use super::class::{Class, Context, Reading, Target};
use crate::Result;
use crate::convert::from_arrow::{ColumnWriter, SpillFile};
use crate::model::{Classed, Cursor, Kind};

pub(super) struct List;

impl Class for List {
    fn read(
        &self,
        object: &Classed<'_>,
        context: Context,
        cursor: &mut Cursor,
    ) -> Result<Option<Reading>> {
        if object.kind() != Kind::List {
            return Ok(None);
        }
        Ok(Some(Reading::Column(read::plan(
            object.node,
            context,
            cursor,
        )?)))
    }

    fn writer(
        &self,
        field: &Field,
        target: Target,
        file: &mut SpillFile,
    ) -> Result<Option<Box<dyn ColumnWriter>>> {
        write::writer(field, target, file)
    }
}
