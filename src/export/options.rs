//! The options of an export.

use arrow_ipc::CompressionType;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;

use super::format::TableFormat;
use super::text::{Codec, CsvOptions};
use crate::util::choice::choose;
use crate::write::{WriteFormat, WriteOptions};
use crate::{Error, Result};

/// A format, and how it is written.
///
/// | Format | Options |
/// | --- | --- |
/// | R's | Those of [`WriteOptions`]. Here `narrow_integers` is true by default |
/// | Parquet | `compression`: `zstd` (default), `snappy`, `gzip`, `lz4` or `none` |
/// | Arrow | `compression`: `none` (default), `lz4` or `zstd` |
/// | Text | `compression`: `gzip`, `zstd`, `bzip2`, `xz` or `none`, which by default follows the name; `compress_level` |
/// | CSV and TSV | Also `header`, `delimiter`, `null_value`, `escape_formulas` and the others of `docs/output.md` |
#[derive(Debug, Clone)]
pub struct ExportOptions {
    pub(super) format: TableFormat,
    pub(super) for_r: WriteOptions,
    pub(super) csv: CsvOptions,
    pub(super) text_codec: Option<Codec>,
    pub(super) text_level: Option<u32>,
    pub(super) ipc_codec: Option<CompressionType>,
    pub(crate) parquet: WriterProperties,
}

impl ExportOptions {
    /// A format's defaults.
    pub fn new(format: TableFormat) -> Self {
        let r_format = match format {
            TableFormat::R(format) => format,
            _ => WriteFormat::Qdata,
        };
        Self {
            format,
            for_r: WriteOptions::new()
                .with_format(r_format)
                .with_narrow_integers(true),
            csv: CsvOptions::new(if format == TableFormat::Tsv {
                b'\t'
            } else {
                b','
            }),
            text_codec: None,
            text_level: None,
            ipc_codec: None,
            parquet: WriterProperties::builder()
                .set_compression(Compression::ZSTD(Default::default()))
                .build(),
        }
    }

    /// The format that these options are for.
    pub fn format(&self) -> TableFormat {
        self.format
    }

    /// Sets an option by the name that SQL and Python use. One that the format lacks is an error.
    pub fn set(mut self, name: &str, value: &str) -> Result<Self> {
        let word = value.to_ascii_lowercase().replace("uncompressed", "none");
        match (self.format, name) {
            (format, _) if format.holds_objects() => self.for_r = self.for_r.set(name, value)?,
            (TableFormat::Parquet, "compression") => {
                let codecs = [
                    ("zstd", Compression::ZSTD(Default::default())),
                    ("snappy", Compression::SNAPPY),
                    ("gzip", Compression::GZIP(Default::default())),
                    ("lz4", Compression::LZ4_RAW),
                    ("none", Compression::UNCOMPRESSED),
                ];
                self.parquet = self
                    .parquet
                    .into_builder()
                    .set_compression(choose(name, &word, &codecs)?)
                    .build();
            }
            (TableFormat::Arrow, "compression") => {
                let codecs = [
                    ("none", None),
                    ("lz4", Some(CompressionType::LZ4_FRAME)),
                    ("zstd", Some(CompressionType::ZSTD)),
                ];
                self.ipc_codec = choose(name, &word, &codecs)?;
            }
            (_, "compression") => self.text_codec = Some(Codec::named(&word)?),
            (format, "compress_level" | "compression_level") if format.is_text() => {
                let not_a_number = |_| {
                    Error::invalid(format_args!(
                        "the option `{name}` is a whole number, not {value:?}"
                    ))
                };
                self.text_level = Some(value.parse().map_err(not_a_number)?);
            }
            _ if WriteOptions::NAMES.contains(&name) => {
                return Err(Error::invalid(format_args!(
                    "the option `{name}` is for writing .qd, .rds and .RData"
                )));
            }
            (TableFormat::Csv | TableFormat::Tsv, _) => self.csv.set(name, value)?,
            _ => {
                return Err(Error::invalid(format_args!(
                    "unknown option {name:?}; this format has only `compression`"
                )));
            }
        }
        Ok(self)
    }

    /// What the name of a file in this format gains from its compression, such as `.gz`.
    #[cfg(feature = "datafusion")]
    pub(crate) fn compression_suffix(&self) -> &'static str {
        self.text_codec.unwrap_or(Codec::None).suffix()
    }
}
