//! Sends an object to a file or to memory, in the chosen format.

use std::io::{Cursor, Seek, Write};

use flate2::Compression;
use flate2::write::GzEncoder;

use super::options::{WriteFormat, WriteOptions};
use crate::formats::{write_qdata, write_rds};
use crate::model::object::ToR;
use crate::storage::{Location, Output};
use crate::{Error, Result};

/// Writes a value to a path or an object store. The file appears, or is replaced, only when complete.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("x.qd");
/// qdata::write(&path, &vec![vec![1, 2], vec![3]], &Default::default())?;
/// // In R: qs2::qd_read("x.qd") is list(1:2, 3L).
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn write(
    to: impl Into<Location>,
    value: &(impl ToR + ?Sized),
    options: &WriteOptions,
) -> Result<()> {
    let to = to.into();
    let mut output = Output::create(&to)?;
    encode(&mut output, &value, options.format_for(&to), options)
        .map_err(|error| error.in_file(&to))?;
    output.commit()
}

/// Writes a value to memory.
pub fn to_bytes(value: &(impl ToR + ?Sized), options: &WriteOptions) -> Result<Vec<u8>> {
    let mut bytes = Cursor::new(Vec::new());
    write_into(&mut bytes, &value, options)?;
    Ok(bytes.into_inner())
}

pub(super) fn write_into(
    out: &mut (impl Write + Seek),
    value: &dyn ToR,
    options: &WriteOptions,
) -> Result<()> {
    encode(
        out,
        value,
        options.format.unwrap_or(WriteFormat::Qdata),
        options,
    )
}

fn encode(
    out: &mut (impl Write + Seek),
    value: &dyn ToR,
    format: WriteFormat,
    options: &WriteOptions,
) -> Result<()> {
    match format {
        WriteFormat::Qdata if !options.gzip => Err(Error::invalid(
            "the option `compression` is for .rds files; qdata is always zstd",
        )),
        WriteFormat::Qdata => write_qdata(out, value, options.block_settings()?),
        WriteFormat::Rds if !options.gzip => write_rds(out, value),
        WriteFormat::Rds => {
            let mut gzip = GzEncoder::new(
                out,
                Compression::new(options.level_within(0..=9, 6)? as u32),
            );
            write_rds(&mut gzip, value)?;
            Ok(gzip.try_finish()?)
        }
    }
}
