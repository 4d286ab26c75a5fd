//! Checks of a file's values that its hash cannot make, because the writer was given them.

use super::open_file::OpenFile;
use crate::formats::{Checksum, Input};
use crate::model::{NA_INTEGER, Node, Purpose, Selection};
use crate::storage::{Address, Hints};
use crate::{Error, Result};

const STEP: usize = 1 << 16;

/// Fails if a factor has a code outside its levels.
pub(super) fn check_factors(opened: &OpenFile, root: Node<'_>) -> Result<()> {
    let mut candidates = Vec::new();
    root.for_each_vector(&mut |vector| {
        candidates.extend(vector.attribute("levels").map(|_| vector))
    });
    let selections: Vec<Selection> = candidates
        .iter()
        .map(|vector| Selection::Elements(vector.id, 0..vector.len()))
        .collect();
    let cursor = &mut opened.cursor_for(&selections, Purpose::LoneScan)?;
    for vector in candidates {
        let Ok(Some(levels)) = vector.classed(cursor)?.factor_levels() else {
            continue;
        };
        let levels = levels.len();
        for start in (0..vector.len()).step_by(STEP) {
            let codes = cursor.read::<i32>(vector, start..vector.len().min(start + STEP))?;
            if let Some(code) = codes
                .iter()
                .find(|&&code| code != NA_INTEGER && !(1..=levels).contains(&(code as usize)))
            {
                return Err(Error::corrupt(format_args!(
                    "the factor code {code} is outside its {levels} levels"
                )));
            }
        }
    }
    Ok(())
}

pub(super) fn to_verify(address: &Address) -> Result<Input> {
    Input::open(
        address,
        Hints {
            size: None,
            skip_index: true,
        },
        Checksum::Always,
    )
}

pub(super) fn verified(input: Input) -> Result<OpenFile> {
    let opened = OpenFile::read(input)?;
    opened.using(|| {
        opened.reader.verify(&opened.opening)?;
        check_factors(&opened, opened.reader.root())
    })?;
    Ok(opened)
}
