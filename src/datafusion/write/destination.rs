//! Where a write goes, and in which format. It is all text, so that a cluster can be sent it.

use datafusion::config::{ConfigField, ConfigOptions, TableParquetOptions};
use parquet::file::properties::WriterPropertiesBuilder;

use crate::export::{ExportOptions, TableFormat};
use crate::storage::Location;
use crate::storage::WriteMode;
use crate::write::WriteFormat;
use crate::{Error, Result};

/// DataFusion's `COPY` takes these, although they are for reading.
const WITHOUT_EFFECT: [&str; 5] = [
    "schema_infer_max_rec",
    "newlines_in_values",
    "null_regex",
    "comment",
    "truncated_rows",
];

#[derive(Debug, Clone)]
pub(crate) struct Destination {
    pub location: Location,
    /// That of the format, which the files in a folder get.
    pub extension: String,
    /// For `ExportOptions::set`, or for Parquet as DataFusion names them.
    pub options: Vec<(String, String)>,
    pub partition_by: Vec<String>,
    pub keep_partition_columns: bool,
    pub mode: WriteMode,
}

/// In SQL, `json` is a row on each line, and a listing table may have any extension for qdata.
pub(super) fn format_of(extension: &str) -> TableFormat {
    match TableFormat::from_extension(extension) {
        Some(TableFormat::Uzuki) => TableFormat::Ndjson,
        other => other.unwrap_or(TableFormat::R(WriteFormat::Qdata)),
    }
}

impl Destination {
    pub fn has_option(&self, name: &str) -> bool {
        self.options.iter().any(|(own, _)| own == name)
    }

    /// The session's settings are the defaults.
    pub fn export_options(&self, session: &ConfigOptions) -> Result<ExportOptions> {
        let is_array = |(name, value): &(String, String)| {
            name == "newline_delimited" && value.eq_ignore_ascii_case("false")
        };
        let options = match format_of(&self.extension) {
            TableFormat::Parquet => return self.parquet_options(session),
            TableFormat::Ndjson if self.options.iter().any(is_array) => {
                ExportOptions::new(TableFormat::JsonArray)
            }
            format @ TableFormat::Csv => {
                ExportOptions::new(format).set("header", &session.catalog.has_header.to_string())?
            }
            format @ TableFormat::Arrow => ExportOptions::new(format).set("compression", "lz4")?,
            format => ExportOptions::new(format),
        };
        let is_text = options.format().is_text();
        let applies = |name: &str| {
            !(is_text && (name == "newline_delimited" || WITHOUT_EFFECT.contains(&name)))
        };
        let mut given = self.options.iter().filter(|(name, _)| applies(name));
        given.try_fold(options, |options, (name, value)| options.set(name, value))
    }

    fn parquet_options(&self, session: &ConfigOptions) -> Result<ExportOptions> {
        let mut options = ExportOptions::new(TableFormat::Parquet);
        let mut theirs = TableParquetOptions {
            global: session.execution.parquet.clone(),
            ..Default::default()
        };
        // The writer adds the schema by itself.
        theirs.global.skip_arrow_metadata = true;
        for (name, value) in &self.options {
            // DataFusion insists on a level for these.
            let value = match (name.as_str(), value.to_ascii_lowercase().as_str()) {
                ("compression", "zstd") => "zstd(3)",
                ("compression", "gzip") => "gzip(6)",
                ("compression", "none") => "uncompressed",
                ("skip_arrow_metadata", _) => continue,
                _ => value,
            };
            theirs
                .set(name, value)
                .map_err(|error| Error::invalid(error.message()))?;
        }
        let properties = WriterPropertiesBuilder::try_from(&theirs)
            .map_err(|error| Error::invalid(error.message()))?;
        options.parquet = properties.build();
        Ok(options)
    }
}
