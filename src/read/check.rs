//! Checks of a file's values that its hash cannot make, because the writer was given them.

use super::document::Document;
use crate::model::{Class, Flat, Node, Purpose, Want};
use crate::{Error, ErrorKind, NA_INTEGER, Result};

const STEP: usize = 1 << 16;

/// Fails if a factor has a code outside its levels.
pub(super) fn check_factors(document: &Document, root: Node<'_>) -> Result<()> {
    let mut candidates = Vec::new();
    root.for_each_vector(&mut |vector| candidates.extend(vector.attribute("levels").map(|_| vector)));
    let wants: Vec<Want> = candidates.iter().map(|vector| Want::Elements(vector.id, 0..vector.len())).collect();
    let cursor = &mut document.cursor_for(&wants, Purpose::LoneScan)?;
    for vector in candidates {
        let levels = match vector.classify(cursor) {
            Ok(Class::Flat(Flat::Factor { levels, .. })) => vector.tree().node(levels).len(),
            Err(error) if error.kind() != ErrorKind::Conversion => return Err(error),
            _ => continue,
        };
        for start in (0..vector.len()).step_by(STEP) {
            let codes = cursor.read::<i32>(vector, start..vector.len().min(start + STEP))?;
            if let Some(code) =
                codes.iter().find(|&&code| code != NA_INTEGER && !(1..=levels).contains(&(code as usize)))
            {
                return Err(Error::corrupt(format_args!("the factor code {code} is outside its {levels} levels")));
            }
        }
    }
    Ok(())
}
