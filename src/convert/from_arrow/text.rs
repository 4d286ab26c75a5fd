//! Text columns, which are spilled in the form that qdata stores.

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef};
use arrow_schema::DataType;

use super::spill::{Spill, SpillFile};
use super::vector::Encoder;
use crate::Result;
use crate::model::object::check_string;
use crate::model::packed_strings::push_string;
use crate::model::{INLINE, RType};

/// Strings are passed to the spill in runs of about this many bytes.
const RUN_LEN: usize = 16 << 10;

pub(crate) struct Text;

impl Encoder for Text {
    fn r_type(&self) -> RType {
        RType::String
    }

    fn append(&mut self, array: &ArrayRef, spill: &mut Spill, file: &mut SpillFile) -> Result<()> {
        append_text(array, spill, file)
    }
}

pub(crate) fn append_text(array: &ArrayRef, spill: &mut Spill, file: &mut SpillFile) -> Result<()> {
    let array = arrow_cast::cast(array, &DataType::Utf8View)?;
    let (texts, mut run, mut first) = (array.as_string_view(), Vec::new(), 0);
    for (row, &view) in texts.views().iter().enumerate() {
        if texts.is_null(row) {
            push_string(&mut run, None);
        } else if !push_inline(&mut run, view) {
            push_string(
                &mut run,
                Some(check_string(texts.value(row).as_bytes()).map_err(|error| error.at_row(row))?),
            );
        }
        if run.len() >= RUN_LEN || row + 1 == texts.len() {
            spill.push(row + 1 - first, file, |out| out.append(&mut run))?;
            first = row + 1;
        }
    }
    Ok(())
}

/// Appends a text that lies within its Arrow view and has no NUL, with one copy of a fixed size.
#[inline]
fn push_inline(out: &mut Vec<u8>, view: u128) -> bool {
    const ONES: u128 = u128::MAX / 0xFF;
    let (len, text) = (view as u32 as usize, view >> 32);
    // The lowest byte that borrows is the first zero, and the shift has put one after any text.
    let first_zero = (text.wrapping_sub(ONES) & !text & (ONES << 7)).trailing_zeros() as usize / 8;
    if len > INLINE || first_zero < len {
        return false;
    }
    let end = out.len() + 1 + len;
    out.extend_from_slice(&(text << 8 | len as u128).to_le_bytes());
    out.truncate(end);
    true
}
