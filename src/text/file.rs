//! A text file, as UTF-8 whatever it was saved in.

use std::io::{BufRead, BufReader, Read};
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::formats::Compression;
use crate::storage::{Address, ByteSource, Entry, Metrics, SourceReader};
use crate::{Error, Result};

/// The most that one row may take. A quote or a bracket that is never closed runs into this.
pub(super) const MAX_ROW_LEN: usize = 64 << 20;

pub(super) type Text = Box<dyn Read + Send>;

pub(super) struct TextFile {
    pub address: Address,
    source: Arc<dyn ByteSource>,
    encoding: Option<&'static Encoding>,
}

pub(super) fn not_utf8(line: u64) -> Error {
    Error::conversion(format_args!(
        "line {line} is not UTF-8; name the file's encoding with the `encoding` option (--encoding), such as latin1"
    ))
}

impl TextFile {
    pub fn open(entry: &Entry, encoding: Option<&'static Encoding>) -> Result<Self> {
        let source = entry.address.open(entry.hints.size, &Metrics::default())?;
        Ok(Self {
            address: entry.address.clone(),
            source,
            encoding,
        })
    }

    pub fn text(&self) -> Result<Text> {
        let mut stored = SourceReader::new(Arc::clone(&self.source), 0, &Metrics::default());
        let mut plain = BufReader::new(match Compression::detect(stored.fill_buf()?) {
            Some(compression) => compression.decoder(stored)?,
            None => Box::new(stored),
        });
        let encoding = match plain.fill_buf()? {
            [0xFF, 0xFE, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..] => {
                return Err(Error::unsupported(
                    "this is UTF-32, or not text; save it as UTF-8",
                ));
            }
            [b'P', b'K', 3, 4, ..] | [0xD0, 0xCF, 0x11, 0xE0, ..] => {
                return Err(Error::unsupported(
                    "this is a zip archive or an Excel workbook, not text; unpack it, or save it as CSV",
                ));
            }
            _ if self.encoding.is_some() => self.encoding,
            // No text has a zero among its first two bytes, unless it is UTF-16 without a mark.
            [0, _, ..] => Some(UTF_16BE),
            [_, 0, ..] => Some(UTF_16LE),
            _ => None,
        };
        let mut decoder = DecodeReaderBytesBuilder::new();
        decoder
            .encoding(encoding)
            .utf8_passthru(true)
            .bom_override(true)
            .strip_bom(true);
        Ok(Box::new(decoder.build(plain)))
    }

    pub fn start(&self, len: u64) -> Result<Vec<u8>> {
        let mut start = Vec::new();
        self.text()?.take(len).read_to_end(&mut start)?;
        Ok(start)
    }
}
