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
        Ok(match self {
            Self::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(input)),
            Self::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(input)),
            Self::Xz => {
                let stream = liblzma::stream::Stream::new_stream_decoder(
                    XZ_MEMORY_LIMIT,
                    liblzma::stream::CONCATENATED,
                )?;
                Box::new(liblzma::bufread::XzDecoder::new_stream(input, stream))
            }
            Self::Zstd => Box::new(zstd::Decoder::with_buffer(input)?),
        })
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
        let name = self.name();
        match error.downcast::<Error>() {
            Ok(from_source) => from_source,
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                Error::truncated(format_args!("its {name} stream ends early"))
            }
            Err(error) => Error::corrupt(format_args!("its {name} stream is damaged ({error})")),
        }
    }
}
