//! Which compressor a file has, and its plain decoder.

use std::io::{self, BufRead, Read};

use bytes::Bytes;

use crate::{Error, Result};

const CHUNK_LEN: usize = 1 << 20;
const XZ_MEMORY_LIMIT: u64 = 1 << 31;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Compression {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
}

impl Compression {
    pub fn detect(start: &[u8]) -> Option<Self> {
        match start {
            [0x1F, 0x8B, ..] => Some(Self::Gzip),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some(Self::Bzip2),
            [0xFD, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            [0x28, 0xB5, 0x2F, 0xFD, ..] => Some(Self::Zstd),
            _ => None,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Bzip2 => "bzip2",
            Self::Xz => "xz",
            Self::Zstd => "zstd",
        }
    }

    pub fn decoder<'a>(
        self,
        input: impl BufRead + Send + 'a,
    ) -> io::Result<Box<dyn Read + Send + 'a>> {
        Ok(Box::new(Members {
            compression: self,
            current: Some(Member::start(self, input)?),
        }))
    }

    /// The next decompressed bytes, which are none only at the end.
    pub(super) fn chunk(self, decoder: &mut dyn Read) -> Result<Bytes> {
        let mut chunk = Vec::with_capacity(CHUNK_LEN);
        let outcome = decoder.take(CHUNK_LEN as u64).read_to_end(&mut chunk);
        outcome.map_err(|error| self.explain(error))?;
        Ok(chunk.into())
    }

    /// What a decoder's failure says about the file.
    pub(super) fn explain(self, error: io::Error) -> Error {
        explain_failure(self.name(), error)
    }
}

/// What the failure of a reader of some kind of stream says about the file.
pub(crate) fn explain_failure(name: &str, error: io::Error) -> Error {
    match error.downcast::<Error>() {
        Ok(from_source) => from_source,
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
            Error::truncated(format_args!("its {name} stream ends early"))
        }
        Err(error) => Error::corrupt(format_args!("its {name} stream is damaged ({error})")),
    }
}

/// Steps over the zeros with which tapes and some transfers fill a file's last block. Says how many there were.
pub(super) fn skip_padding(input: &mut impl BufRead) -> io::Result<u64> {
    let mut skipped = 0;
    while let zeros @ 1.. = input
        .fill_buf()?
        .iter()
        .take_while(|&&byte| byte == 0)
        .count()
    {
        input.consume(zeros);
        skipped += zeros as u64;
    }
    Ok(skipped)
}

/// One of the streams that a file may have, one after another.
enum Member<R> {
    Gzip(flate2::bufread::GzDecoder<R>),
    Bzip2(bzip2::bufread::BzDecoder<R>),
    Xz(liblzma::bufread::XzDecoder<R>),
    Zstd(zstd::Decoder<'static, R>),
}

impl<R: BufRead> Member<R> {
    fn start(compression: Compression, input: R) -> io::Result<Self> {
        Ok(match compression {
            Compression::Gzip => Self::Gzip(flate2::bufread::GzDecoder::new(input)),
            Compression::Bzip2 => Self::Bzip2(bzip2::bufread::BzDecoder::new(input)),
            Compression::Xz => {
                let stream = liblzma::stream::Stream::new_stream_decoder(XZ_MEMORY_LIMIT, 0)?;
                Self::Xz(liblzma::bufread::XzDecoder::new_stream(input, stream))
            }
            Compression::Zstd => Self::Zstd(zstd::Decoder::with_buffer(input)?.single_frame()),
        })
    }

    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Gzip(decoder) => decoder.read(out),
            Self::Bzip2(decoder) => decoder.read(out),
            Self::Xz(decoder) => decoder.read(out),
            Self::Zstd(decoder) => decoder.read(out),
        }
    }

    fn into_input(self) -> R {
        match self {
            Self::Gzip(decoder) => decoder.into_inner(),
            Self::Bzip2(decoder) => decoder.into_inner(),
            Self::Xz(decoder) => decoder.into_inner(),
            Self::Zstd(decoder) => decoder.finish(),
        }
    }
}

struct Members<R> {
    compression: Compression,
    /// `None` after the last.
    current: Option<Member<R>>,
}

impl<R: BufRead> Read for Members<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = self.current.as_mut().filter(|_| !out.is_empty()) {
            if let count @ 1.. = member.read(out)? {
                return Ok(count);
            }
            if let Some(mut input) = self.current.take().map(Member::into_input) {
                skip_padding(&mut input)?;
                let has_more = !input.fill_buf()?.is_empty();
                self.current = has_more
                    .then(|| Member::start(self.compression, input))
                    .transpose()?;
            }
        }
        Ok(0)
    }
}
