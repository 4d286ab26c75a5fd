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
    /// Which object of the file to read, as `qdata ls` prints it: sales, or fits/2 for the second element of the list fits. Use @name for an attribute or an S4 slot, and * to stack all the elements of a list
    #[arg(long, value_name = "PATH")]
    pub object: Option<String>,

    /// Read the row names as a first column with this name. When converting another format to one of R's, turn that column into row names
    #[arg(long, value_name = "COLUMN")]
    pub row_names: Option<String>,

    /// How a matrix, a time series or a list becomes a table: long has a row for each value, and wide keeps its columns [default: long]
    #[arg(long, value_parser = ["long", "wide"])]
    layout: Option<String>,

    /// Read labelled values (from SPSS or Stata, through haven) as factors of their labels
    #[arg(long, value_parser = ["true", "false"], num_args = 0..=1, default_missing_value = "true")]
    labels: Option<String>,

    /// Whether SPSS's codes for missing values stay as numbers or become NULL [default: keep]
    #[arg(long, value_parser = ["keep", "null"])]
    user_na: Option<String>,

    /// How to read the geometry of sf: as lists of coordinates, or as WKB, the binary form that GIS tools read [default: list, but wkb when converting to Parquet]
    #[arg(long, value_parser = ["list", "wkb"])]
    geometry: Option<String>,

    /// The precision of times and durations. Use us for times outside the years 1677 to 2262 [default: ns]
    #[arg(long, value_parser = ["ns", "us", "ms"])]
    time_unit: Option<String>,

    /// The encoding of text that is not UTF-8, such as latin1
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,

    /// Add a column with this name that says which file each row came from
    #[arg(long, value_name = "COLUMN")]
    filename: Option<String>,

    /// When to check the file for damage. With auto, a large file is checked only if all of it is read [default: auto]
    #[arg(long, value_parser = ["auto", "always", "never"])]
    checksum: Option<String>,

    /// Fail unless the data has these columns and types, written as a datashape such as 'var * {id: int32, amount: ?float64}'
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

/// Run the scheduler, which divides queries among the machines of a Ballista cluster
#[derive(clap::Args)]
#[command(
    after_help = "Ballista has no authentication: keep it on a trusted network.\n\nExample:\n  qdata scheduler --bind 127.0.0.1:50050"
)]
#[cfg_attr(not(feature = "ballista"), allow(dead_code))]
pub struct SchedulerArgs {
    /// The address to listen on. Port 0 means any free port
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:50050")]
    pub bind: String,

    /// The name by which executors reach this process [default: the host of --bind]
    #[arg(long, value_name = "HOST")]
    pub external_host: Option<String>,
}

/// Run an executor, which does its share of each query in a Ballista cluster
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  qdata executor --scheduler 127.0.0.1:50050 --bind 127.0.0.1:50061"
)]
#[cfg_attr(not(feature = "ballista"), allow(dead_code))]
pub struct ExecutorArgs {
    /// The scheduler to work for
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:50050")]
    pub scheduler: String,

    /// The address to serve results on. Port 0 means any free port
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:0")]
    pub bind: String,

    /// The name by which others reach this process [default: the host of --bind]
    #[arg(long, value_name = "HOST")]
    pub external_host: Option<String>,
}
