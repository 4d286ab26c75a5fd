//! The flags for reading CSV.

use qdata::text::TextOptions;

use crate::args::ReadArgs;

#[derive(clap::Args, Clone, Default)]
#[command(next_help_heading = "Reading CSV")]
pub struct CsvArgs {
    /// The character between fields [default: whichever of , ; | and tab fits]
    #[arg(long, value_name = "CHAR")]
    delimiter: Option<String>,
    /// The text that stands for a missing value. An empty field is always missing [default: NA]
    #[arg(long, value_name = "TEXT")]
    na: Option<String>,
    /// Read 1,5 as one and a half, in a file where that cannot be detected
    #[arg(long)]
    decimal_comma: bool,
    /// The number of lines to skip before the header [default: detected]
    #[arg(long, value_name = "N")]
    skip: Option<String>,
    /// Whether the first row has the names of the columns [default: true]
    #[arg(long, value_parser = ["true", "false"])]
    header: Option<String>,
    /// Keep rows in which every field is empty
    #[arg(long)]
    empty_rows: bool,
}

impl CsvArgs {
    pub fn options(&self, read: &ReadArgs) -> qdata::Result<TextOptions> {
        let own = [
            ("delimiter", self.delimiter.as_deref()),
            ("na", self.na.as_deref()),
            ("decimal_comma", self.decimal_comma.then_some("true")),
            ("empty_rows", self.empty_rows.then_some("true")),
            ("skip", self.skip.as_deref()),
            ("header", self.header.as_deref()),
        ];
        let shared = read
            .given()
            .filter(|(name, _)| matches!(*name, "encoding" | "filename"));
        let mut given = own
            .into_iter()
            .filter_map(|(name, value)| Some((name, value?)))
            .chain(shared);
        given.try_fold(TextOptions::default(), |options, (name, value)| {
            options.set(name, value)
        })
    }
}
