//! Text output that is compressed if its name says so.

use std::io::{self, Write};

use qdata::{Location, Output};

const EXTENSIONS: [&str; 2] = ["gz", "zst"];

pub enum Compressed {
    Plain(Output),
    Gzip(Box<flate2::write::GzEncoder<Output>>),
    Zstd(zstd::Encoder<'static, Output>),
}

impl Compressed {
    pub fn is_asked_for(name: &Location) -> bool {
        EXTENSIONS
            .iter()
            .any(|extension| name.has_extension(extension))
    }

    pub fn without_extension(name: &Location) -> String {
        let text = name.to_string();
        match text.rsplit_once('.') {
            Some((stem, _)) if Self::is_asked_for(name) => stem.into(),
            _ => text,
        }
    }

    pub fn new(output: Output, name: Option<&Location>) -> io::Result<Self> {
        Ok(match name {
            Some(name) if name.has_extension("gz") => {
                Self::Gzip(flate2::write::GzEncoder::new(output, Default::default()).into())
            }
            Some(name) if name.has_extension("zst") => Self::Zstd(zstd::Encoder::new(output, 0)?),
            _ => Self::Plain(output),
        })
    }

    pub fn finish(self) -> io::Result<Output> {
        match self {
            Self::Plain(output) => Ok(output),
            Self::Gzip(encoder) => encoder.finish(),
            Self::Zstd(encoder) => encoder.finish(),
        }
    }

    fn inner(&mut self) -> &mut dyn Write {
        match self {
            Self::Plain(output) => output,
            Self::Gzip(encoder) => encoder,
            Self::Zstd(encoder) => encoder,
        }
    }
}

impl Write for Compressed {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.inner().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner().flush()
    }
}
