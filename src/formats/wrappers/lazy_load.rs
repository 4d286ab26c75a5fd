//! An installed package's `.rdb`: a serialization for each object, whose places the `.rdx` beside it lists.
//!
//! Unless the `.rdx` says that they are not compressed, each starts with its length in four bytes. Where it
//! says 2 or 3, a letter follows that names the compression, and otherwise that is zlib.

use std::io::Read;
use std::sync::Arc;

use liblzma::stream::{Filters, LzmaOptions, Stream};

use super::joined::Joined;
use super::{Inside, Reader};
use crate::formats::compression::{Compression, explain_failure};
use crate::model::{Charset, Purpose, ReadPlan, Selection, element_names, resolve};
use crate::storage::{ByteSource, Slice, SourceReader, Spool};
use crate::{Error, ErrorKind, Result};

const LENGTH_LEN: u64 = 4;

pub(super) fn open(inside: &Inside<'_>) -> Result<Option<Reader>> {
    let input = inside.outer;
    let Some(map) = input
        .address
        .with_extension("rdb", "rdx")
        .filter(|_| input.wrappers == 0)
    else {
        return Ok(None);
    };
    let map = map
        .open(None, &input.metrics)
        .and_then(|source| inside.open(source))
        .map_err(|error| match error.kind() {
            ErrorKind::NotFound => Error::unsupported(format_args!(
                "a package's .rdb is read with its .rdx, and {map} is missing"
            )),
            _ => error.in_part(&map.to_string()),
        })?;
    let plan = ReadPlan {
        metrics: input.metrics.clone(),
        purpose: Purpose::Schema,
        parallel: false,
    };
    let cursor = &mut Arc::clone(&map)
        .cursors(&[Selection::Lookups], &plan)?
        .swap_remove(0);
    let malformed = || Error::corrupt("its .rdx does not list its objects");
    let mut part =
        |name| resolve(map.root(), name, Charset::default(), cursor).map_err(|_| malformed());
    let (variables, compressed) = (part("variables")?, part("compressed")?);
    let method = *cursor
        .doubles(compressed, 0..compressed.len().min(1))?
        .first()
        .ok_or_else(malformed)?;

    let (mut copies, mut objects) = (Spool::new(), Vec::new());
    for (name, place) in element_names(variables, Charset::default(), cursor)?
        .into_iter()
        .zip(variables.elements())
    {
        let [start, len] = cursor.doubles(place, 0..place.len().min(2))?[..] else {
            return Err(malformed());
        };
        let stored = Slice::of(&input.source, start as u64, len as u64)?;
        let copy = decoder(stored, method, inside).and_then(|decoder| {
            copies.append_all(decoder, |error| explain_failure("compressed", error))
        });
        objects.push((copy.map_err(|error| error.in_part(&name))?, name));
    }
    let copies: Arc<dyn ByteSource> = Arc::new(copies);
    let object = |(range, name): (std::ops::Range<u64>, String)| {
        let file = inside.open(Slice::of(&copies, range.start, range.end - range.start)?);
        Ok((
            vec![name.clone()],
            file.map_err(|error| error.in_part(&name))?,
        ))
    };
    Joined::of(
        objects.into_iter().map(object).collect::<Result<_>>()?,
        true,
    )
    .map(Some)
}

fn decoder(stored: Arc<dyn ByteSource>, method: f64, inside: &Inside<'_>) -> Result<Box<dyn Read>> {
    let metrics = &inside.outer.metrics;
    let from = |offset: u64| SourceReader::new(Arc::clone(&stored), offset, metrics);
    if method == 0.0 {
        return Ok(Box::new(from(0)));
    }
    let head = stored.read(0..LENGTH_LEN + 1, metrics)?;
    let len = u32::from_be_bytes([head[0], head[1], head[2], head[3]]);
    let decoder: Box<dyn Read> = match head[LENGTH_LEN as usize] {
        _ if method == 1.0 => Box::new(flate2::bufread::ZlibDecoder::new(from(LENGTH_LEN))),
        b'0' => Box::new(from(LENGTH_LEN + 1)),
        b'1' => Box::new(flate2::bufread::ZlibDecoder::new(from(LENGTH_LEN + 1))),
        b'2' => Compression::Bzip2.decoder(from(LENGTH_LEN + 1))?,
        b'Z' => {
            let raw = LzmaOptions::new_preset(6)
                .and_then(|options| Stream::new_raw_decoder(Filters::new().lzma2(&options)));
            Box::new(liblzma::bufread::XzDecoder::new_stream(
                from(LENGTH_LEN + 1),
                raw.map_err(std::io::Error::from)?,
            ))
        }
        _ => return Err(Error::corrupt("it has an unknown compression")),
    };
    // The one byte more makes the decoder reach its checksum.
    Ok(Box::new(decoder.take(u64::from(len) + 1)))
}
