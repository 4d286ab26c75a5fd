//! zip and tar. Only their files that are R's count.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use super::joined::Joined;
use super::single::Single;
use super::{Inside, PEEKED_LEN, Reader, may_hold_r_data};
use crate::formats::compression::{Compression, explain_failure};
use crate::formats::detect::{has_r_extension, is_foreign};
use crate::storage::{ByteSource, SeekingReader, Slice, SourceReader, Spool};
use crate::util::scope::warn;
use crate::{Error, Result, Warning, WarningKind};

type Source = Arc<dyn ByteSource>;

fn is_zip(start: &[u8]) -> bool {
    start.starts_with(b"PK\x03\x04")
}

pub(super) fn is_archive(start: &[u8]) -> bool {
    is_zip(start) || start.get(257..262) == Some(b"ustar")
}

/// macOS keeps a file's attributes under its name, with a prefix.
fn is_wanted(name: &str, start: &[u8]) -> bool {
    let is_attributes = name
        .split('/')
        .any(|step| step == "__MACOSX" || step.starts_with("._"));
    !is_attributes && (has_r_extension(name) || may_hold_r_data(start))
}

pub(super) fn open(start: &[u8], inside: &Inside<'_>) -> Result<Option<Reader>> {
    let (kind, members) = match start {
        _ if is_zip(start) => ("zip", zip_members(inside)?),
        _ if is_archive(start) => ("tar", tar_members(inside)?),
        _ => return Ok(None),
    };
    let (mut files, mut failures) = (Vec::new(), Vec::new());
    for (name, source) in members {
        match source.and_then(|source| inside.open(source)) {
            Ok(file) => files.push((name, file)),
            Err(error) if is_foreign(&name, &error) => {}
            Err(error) => failures.push(error.in_part(&name)),
        }
    }
    if files.is_empty() {
        let none = || {
            Error::unsupported(format_args!(
                "a {kind} archive that holds none of R's files"
            ))
        };
        return Err(failures.into_iter().next().unwrap_or_else(none));
    }
    // With a file left out, the one that remains must not pass for the whole archive.
    if files.len() == 1 && failures.is_empty() {
        let (name, file) = files.remove(0);
        return Ok(Some(Single::around(file, format!("{kind}, as {name:?}"))));
    }
    for failure in failures {
        warn(
            Warning::new(WarningKind::LeftOut, format!("left out {failure}"))
                .in_file(&inside.outer.address),
        );
    }
    let steps = |name: &str| {
        Vec::from_iter(
            name.split('/')
                .filter(|step| !matches!(*step, "" | "."))
                .map(String::from),
        )
    };
    Joined::of(
        files
            .into_iter()
            .map(|(name, file)| (steps(&name), file))
            .collect(),
        false,
    )
    .map(Some)
}

fn tar_members(inside: &Inside<'_>) -> Result<Vec<(String, Result<Source>)>> {
    let (source, metrics) = (&inside.outer.source, &inside.outer.metrics);
    let explain = |error| explain_failure("tar", error);
    let (mut archive, mut members) = (
        tar::Archive::new(SeekingReader::new(source, metrics)),
        Vec::new(),
    );
    for entry in archive.entries_with_seek().map_err(explain)? {
        let mut entry = entry.map_err(explain)?;
        let (name, mut start) = (
            String::from_utf8_lossy(&entry.path_bytes()).into_owned(),
            Vec::new(),
        );
        entry
            .by_ref()
            .take(PEEKED_LEN)
            .read_to_end(&mut start)
            .map_err(explain)?;
        if entry.header().entry_type().is_file() && is_wanted(&name, &start) {
            members.push((
                name,
                Slice::of(source, entry.raw_file_position(), entry.size()),
            ));
        }
    }
    Ok(members)
}

/// Each is copied, which is also what checks its CRC.
fn zip_members(inside: &Inside<'_>) -> Result<Vec<(String, Result<Source>)>> {
    let (source, metrics) = (&inside.outer.source, &inside.outer.metrics);
    let explain = |error: zip::result::ZipError| explain_failure("zip", error.into());
    let mut archive = zip::ZipArchive::new(SeekingReader::new(source, metrics)).map_err(explain)?;
    if archive.has_overlapping_entries().map_err(explain)? {
        return Err(Error::corrupt("the files of its zip archive overlap"));
    }
    let (mut copies, mut members) = (Spool::new(), Vec::new());
    for number in 0..archive.len() {
        let entry = archive.by_index_raw(number).map_err(explain)?;
        let name = entry.name().map_err(explain)?.into_owned();
        let mut copy = || -> Result<Option<Range<u64>>> {
            let stored = Slice::of(
                source,
                entry.data_start().unwrap_or(u64::MAX),
                entry.compressed_size(),
            )?;
            let stored = SourceReader::new(stored, 0, metrics);
            #[expect(
                deprecated,
                reason = "the library names only the methods that it is built to decode"
            )]
            let decoder: Box<dyn Read> = match entry.compression().to_u16() {
                _ if entry.encrypted() => {
                    return Err(Error::unsupported("it is encrypted; unpack it first"));
                }
                0 => Box::new(stored),
                8 => Box::new(flate2::bufread::DeflateDecoder::new(stored)),
                12 => Compression::Bzip2.decoder(stored)?,
                93 => Compression::Zstd.decoder(stored)?,
                95 => Compression::Xz.decoder(stored)?,
                method => {
                    return Err(Error::unsupported(format_args!(
                        "zip's compression method {method} is not supported; unpack it first"
                    )));
                }
            };
            let explain = |error: io::Error| explain_failure("zip", error);
            let (mut checked, mut start) = (
                flate2::CrcReader::new(decoder.take(entry.size())),
                Vec::new(),
            );
            checked
                .by_ref()
                .take(PEEKED_LEN)
                .read_to_end(&mut start)
                .map_err(explain)?;
            if !is_wanted(&name, &start) {
                return Ok(None);
            }
            let range = copies.append_all(start.chain(&mut checked), explain)?;
            match checked.crc().sum() == entry.crc32() {
                true => Ok(Some(range)),
                false => Err(Error::corrupt(
                    "it does not have the CRC that its zip archive states",
                )),
            }
        };
        let copied = entry.is_file().then(|| copy().transpose()).flatten();
        members.extend(copied.map(|range| (name, range)));
    }
    let copies: Source = Arc::new(copies);
    let slice = |range: Range<u64>| Slice::of(&copies, range.start, range.end - range.start);
    Ok(members
        .into_iter()
        .map(|(name, range)| (name, range.and_then(slice)))
        .collect())
}
