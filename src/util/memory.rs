//! Buffers, and their sizes as text.

use crate::{Error, Result};

/// Makes room for `more` elements, or fails where `Vec::reserve` would abort the process.
pub(crate) fn reserve<T>(values: &mut Vec<T>, more: usize) -> Result<()> {
    values
        .try_reserve(more)
        .map_err(|_| Error::limit(format_args!("not enough memory for {more} more values")))
}

/// The first `len` bytes of a reused buffer, which never shrinks and so is zeroed only once.
pub(crate) fn at_least(buffer: &mut Vec<u8>, len: usize) -> &mut [u8] {
    if buffer.len() < len {
        buffer.resize(len, 0);
    }
    &mut buffer[..len]
}

/// A size for people, such as `1.5 MiB`.
pub(crate) fn byte_count(bytes: u64) -> String {
    let power = (bytes.max(1).ilog2() / 10).min(4);
    let unit = ["B", "KiB", "MiB", "GiB", "TiB"][power as usize];
    format!(
        "{:.*} {unit}",
        usize::from(power > 0),
        bytes as f64 / (1u64 << (10 * power)) as f64
    )
}
