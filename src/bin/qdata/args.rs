//! Arguments that several subcommands share.

use std::ffi::OsStr;
use std::path::Path;

use qdata::sql::EngineBuilder;
use qdata::{DiskCache, Location, ReadOptions};

use crate::terminal::report::Result;

#[cfg(not(feature = "ballista"))]
pub const NO_BALLISTA: &str = "this qdata was built without cluster support; build it with `cargo install --locked --path . --features ballista`";

#[derive(clap::Args)]
#[command(next_help_heading = "Reading R's files")]
pub struct ReadArgs {
    /// A path into a list, such as sales or fits/2; @name is an attribute or an S4 slot, and * stacks every element
    #[arg(long, value_name = "PATH")]
    pub object: Option<String>,

    /// Put the row names in a first column of this name; from another format to R's, make that column the row names
    #[arg(long, value_name = "COLUMN")]
    pub row_names: Option<String>,

    /// A row for each value of a matrix, a series or a list, or its own columns [default: long]
    #[arg(long, value_parser = ["long", "wide"])]
    layout: Option<String>,

    /// Turn haven's labelled values into factors
    #[arg(long, value_parser = ["true", "false"], num_args = 0..=1, default_missing_value = "true")]
    labels: Option<String>,

    /// Keep SPSS's codes for missing values, or make them null [default: keep]
    #[arg(long, value_parser = ["keep", "null"])]
    user_na: Option<String>,

    /// Turn sf's geometry columns into WKB [default: list, but wkb when converting to Parquet]
    #[arg(long, value_parser = ["list", "wkb"])]
    geometry: Option<String>,

    /// The unit of times and durations; ns covers the years 1677 to 2262 [default: ns]
    #[arg(long, value_parser = ["ns", "us", "ms"])]
    time_unit: Option<String>,

    /// How to read text that is not UTF-8, such as latin1
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,

    /// Add a column of this name that holds each row's file
    #[arg(long, value_name = "COLUMN")]
    filename: Option<String>,

    /// When to check the file's hash [default: auto]
    #[arg(long, value_parser = ["auto", "always", "never"])]
    checksum: Option<String>,

    /// Require this datashape, such as 'var * {id: int32, amount: ?float64}'
    #[arg(long, value_name = "DATASHAPE")]
    pub shape: Option<String>,
}

impl ReadArgs {
    /// The options that were given, by the library's names.
    pub fn given(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let Self {
            object,
            row_names,
            time_unit,
            encoding,
            filename,
            checksum,
            shape,
            layout,
            labels,
            geometry,
            user_na,
        } = self;
        let all = [
            ("object", object),
            ("row_names", row_names),
            ("time_unit", time_unit),
            ("encoding", encoding),
            ("filename", filename),
            ("checksum", checksum),
            ("shape", shape),
            ("layout", layout),
            ("labels", labels),
            ("geometry", geometry),
            ("user_na", user_na),
        ];
        all.into_iter()
            .filter_map(|(name, value)| Some((name, value.as_deref()?)))
    }

    pub fn options(&self) -> qdata::Result<ReadOptions> {
        self.given().try_fold(
            ReadOptions::new().with_cache(DiskCache::of_user()),
            |options, (name, value)| options.set(name, value),
        )
    }
}

/// The values of `--storage-option`.
pub struct Storage(pub Vec<(String, String)>);

impl Storage {
    /// Not left to clap, whose error would quote the value.
    pub fn parse(pairs: &[String]) -> Result<Self> {
        let pairs = pairs.iter().map(|pair| {
            pair.split_once('=')
                .map(|(key, value)| (key.into(), value.into()))
        });
        Ok(Self(
            pairs
                .collect::<Option<_>>()
                .ok_or("--storage-option takes KEY=VALUE")?,
        ))
    }

    pub fn locate(&self, name: &OsStr) -> Location {
        let location = name
            .to_str()
            .map_or_else(|| Path::new(name).into(), Location::from);
        self.0.iter().fold(location, |location, (key, value)| {
            location.with_storage_option(key, value)
        })
    }

    pub fn for_engine(&self, settings: EngineBuilder) -> EngineBuilder {
        self.0.iter().fold(settings, |settings, (key, value)| {
            settings.with_storage_option(key, value)
        })
    }

    pub fn locate_all(&self, names: &[impl AsRef<OsStr>]) -> Vec<Location> {
        names
            .iter()
            .map(|name| self.locate(name.as_ref()))
            .collect()
    }
}

/// Run the scheduler of a Ballista cluster
#[derive(clap::Args)]
#[command(
    after_help = "Ballista has no authentication: keep it on a trusted network.\n\nExample:\n  qdata scheduler --bind 127.0.0.1:50050"
)]
#[cfg_attr(not(feature = "ballista"), allow(dead_code))]
pub struct SchedulerArgs {
    /// Where to listen; port 0 takes a free one
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:50050")]
    pub bind: String,

    /// The name by which executors reach this process [default: the host of --bind]
    #[arg(long, value_name = "HOST")]
    pub external_host: Option<String>,
}

/// Run an executor of a Ballista cluster
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  qdata executor --scheduler 127.0.0.1:50050 --bind 127.0.0.1:50061"
)]
#[cfg_attr(not(feature = "ballista"), allow(dead_code))]
pub struct ExecutorArgs {
    /// The scheduler to work for
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:50050")]
    pub scheduler: String,

    /// Where to serve results; port 0 takes a free one, as every other port does
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:0")]
    pub bind: String,

    /// The name by which others reach this process [default: the host of --bind]
    #[arg(long, value_name = "HOST")]
    pub external_host: Option<String>,
}
