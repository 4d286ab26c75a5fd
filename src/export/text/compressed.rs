//! Text that is compressed whole.

use std::io::{self, Write};

use crate::storage::Location;
use crate::util::choice::choose;
use crate::{Error, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Codec {
    None,
    Gzip,
    Zstd,
    Bzip2,
    Xz,
}

impl Codec {
    pub fn named(name: &str) -> Result<Self> {
        let codecs = [
            ("none", Self::None),
            ("gzip", Self::Gzip),
            ("zstd", Self::Zstd),
            ("bzip2", Self::Bzip2),
            ("xz", Self::Xz),
        ];
        let by_extension = codecs
            .iter()
            .find(|(_, codec)| codec.suffix().trim_start_matches('.') == name);
        by_extension.map_or_else(
            || choose("compression", name, &codecs),
            |(_, codec)| Ok(*codec),
        )
    }

    /// The one that a name ends in.
    pub fn of(name: &Location) -> Self {
        let mut all = [Self::Gzip, Self::Zstd, Self::Bzip2, Self::Xz].into_iter();
        all.find(|codec| name.has_extension(&codec.suffix()[1..]))
            .unwrap_or(Self::None)
    }

    pub fn suffix(self) -> &'static str {
        match self {
            Self::None => "",
            Self::Gzip => ".gz",
            Self::Zstd => ".zst",
            Self::Bzip2 => ".bz2",
            Self::Xz => ".xz",
        }
    }
}

pub(super) enum Compressed<W: Write> {
    Plain(W),
    Gzip(Box<flate2::write::GzEncoder<W>>),
    Zstd(zstd::Encoder<'static, W>),
    Bzip2(bzip2::write::BzEncoder<W>),
    Xz(liblzma::write::XzEncoder<W>),
}

impl<W: Write> Compressed<W> {
    pub fn new(out: W, codec: Codec, level: Option<u32>) -> Result<Self> {
        let level = |least: u32, most: u32, default: u32| {
            let level =
                Some(level.unwrap_or(default)).filter(|level| (least..=most).contains(level));
            level.ok_or_else(|| {
                Error::invalid(format_args!(
                    "`compress_level` is from {least} to {most} for this compression"
                ))
            })
        };
        Ok(match codec {
            Codec::None => Self::Plain(out),
            Codec::Gzip => Self::Gzip(
                flate2::write::GzEncoder::new(out, flate2::Compression::new(level(0, 9, 6)?))
                    .into(),
            ),
            Codec::Zstd => Self::Zstd(zstd::Encoder::new(out, level(0, 22, 3)? as i32)?),
            Codec::Bzip2 => Self::Bzip2(bzip2::write::BzEncoder::new(
                out,
                bzip2::Compression::new(level(1, 9, 6)?),
            )),
            Codec::Xz => Self::Xz(liblzma::write::XzEncoder::new(out, level(0, 9, 6)?)),
        })
    }

    pub fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        match self {
            Self::Plain(out) => out.write_all(bytes),
            Self::Gzip(encoder) => encoder.write_all(bytes),
            Self::Zstd(encoder) => encoder.write_all(bytes),
            Self::Bzip2(encoder) => encoder.write_all(bytes),
            Self::Xz(encoder) => encoder.write_all(bytes),
        }
    }

    pub fn finish(self) -> io::Result<W> {
        match self {
            Self::Plain(out) => Ok(out),
            Self::Gzip(encoder) => encoder.finish(),
            Self::Zstd(encoder) => encoder.finish(),
            Self::Bzip2(encoder) => encoder.finish(),
            Self::Xz(encoder) => encoder.finish(),
        }
    }
}
