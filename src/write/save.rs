//! Sends an object to a file or to memory, in the chosen format.

use std::io::{Cursor, Seek, Write};

use flate2::Compression;
use flate2::write::GzEncoder;

use super::options::{WriteFormat, WriteOptions};
use crate::formats::{write_qdata, write_rdata, write_rds};
use crate::model::object::{ListVector, Object, StringRef, StringVector, ToR};
use crate::storage::{Location, Output};
use crate::{Error, Result};

/// The name of the object in an `.RData` file that has no name itself.
pub(crate) const DEFAULT_OBJECT: &str = "data";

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
    save(&to, |output| {
        write_into(output, &value, &options.for_target(&to))
    })
}

/// Writes an `.RData` file, of which `load()` makes a variable for each element of a named list.
pub fn write_workspace(
    to: impl Into<Location>,
    objects: &Object,
    options: &WriteOptions,
) -> Result<()> {
    save(&to.into(), |output| {
        let elements = objects.get::<ListVector>()?;
        let names = objects
            .attributes()
            .get("names")
            .map(Object::get::<StringVector>)
            .transpose()?;
        let names = names
            .into_iter()
            .flat_map(StringVector::iter)
            .filter_map(StringRef::as_bytes);
        let named = Vec::from_iter(
            names
                .zip(elements.iter())
                .map(|(name, value)| (name, value as &dyn ToR)),
        );
        if named.len() < elements.len() {
            return Err(Error::invalid("every object of a workspace needs a name"));
        }
        workspace(output, &named, options)
    })
}

fn save(to: &Location, fill: impl FnOnce(&mut Output) -> Result<()>) -> Result<()> {
    let mut output = Output::create(to)?;
    fill(&mut output).map_err(|error| error.in_file(to))?;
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
    match options.format.unwrap_or(WriteFormat::Qdata) {
        WriteFormat::RData => {
            let name = options.object.as_deref().unwrap_or(DEFAULT_OBJECT);
            workspace(out, &[(name.as_bytes(), value)], options)
        }
        _ if options.object.is_some() => Err(Error::invalid(
            "the option `object` is for .RData files; no other format has a name for its object",
        )),
        WriteFormat::Qdata if !options.gzip => Err(Error::invalid(
            "the option `compression` is for .rds files; qdata is always zstd",
        )),
        WriteFormat::Qdata => write_qdata(out, value, options.block_settings()?),
        WriteFormat::Rds => compressed(out, options, |out| write_rds(out, value)),
    }
}

fn workspace(
    out: &mut dyn Write,
    objects: &[(&[u8], &dyn ToR)],
    options: &WriteOptions,
) -> Result<()> {
    if objects.iter().any(|(name, _)| name.is_empty()) {
        return Err(Error::invalid("the name of an object cannot be empty"));
    }
    compressed(out, options, |out| write_rdata(out, objects))
}

fn compressed(
    out: &mut dyn Write,
    options: &WriteOptions,
    fill: impl FnOnce(&mut dyn Write) -> Result<()>,
) -> Result<()> {
    if !options.gzip {
        return fill(out);
    }
    let level = Compression::new(options.level_within(0..=9, 6)? as u32);
    let mut gzip = GzEncoder::new(out, level);
    fill(&mut gzip)?;
    Ok(gzip.try_finish()?)
}
