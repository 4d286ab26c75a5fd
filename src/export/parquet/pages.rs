//! The bytes of a page. The parquet crate keeps its own encoders and codecs private.

use std::io::{self, Write};

use bytes::Bytes;
use parquet::basic::Compression;

/// The values of a packed run: 63 groups of 8, so that its header is one byte.
const RUN_LEN: usize = 504;

/// Appends values of `width` bits in Parquet's hybrid of repeated and packed runs.
pub(super) fn push_hybrid(out: &mut Vec<u8>, values: &[u32], width: u32) {
    for run in values.chunks(RUN_LEN) {
        if run.iter().all(|&value| value == run[0]) {
            push_varint(out, run.len() << 1);
            out.extend(&run[0].to_le_bytes()[..width.div_ceil(8) as usize]);
            continue;
        }
        let groups = run.len().div_ceil(8);
        push_varint(out, groups << 1 | 1);
        let end = out.len() + groups * width as usize;
        let (mut pending, mut bits) = (0u64, 0);
        for &value in run {
            pending |= u64::from(value) << bits;
            bits += width;
            if bits >= 32 {
                out.extend((pending as u32).to_le_bytes());
                (pending, bits) = (pending >> 32, bits - 32);
            }
        }
        out.extend(pending.to_le_bytes());
        // The last group is filled up with zeros.
        out.resize(end, 0);
    }
}

fn push_varint(out: &mut Vec<u8>, mut value: usize) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Each column names its own codec, so zstd can stand in for a rare one.
pub(super) fn supported(codec: Compression) -> Compression {
    match codec {
        Compression::LZ4 => Compression::LZ4_RAW,
        Compression::BROTLI(_) | Compression::LZO => Compression::ZSTD(Default::default()),
        other => other,
    }
}

pub(super) fn compress(page: &[u8], codec: Compression) -> io::Result<Bytes> {
    Ok(Bytes::from(match codec {
        Compression::ZSTD(level) => zstd::bulk::compress(page, level.compression_level())?,
        Compression::SNAPPY => snap::raw::Encoder::new().compress_vec(page)?,
        Compression::LZ4_RAW => lz4_flex::block::compress(page),
        Compression::GZIP(level) => {
            let mut gzip = flate2::write::GzEncoder::new(
                Vec::new(),
                flate2::Compression::new(level.compression_level()),
            );
            gzip.write_all(page)?;
            gzip.finish()?
        }
        _ => page.to_vec(),
    }))
}
