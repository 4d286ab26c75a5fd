//! The options of a read.

use arrow_schema::TimeUnit;
use encoding_rs::Encoding;

use crate::convert::{Layout, Settings, TableOptions, UserRequest};
use crate::datashape::DataShape;
use crate::formats::Checksum;
use crate::model::Charset;
use crate::storage::{Address, DiskCache};
use crate::util::choice::{BOOLEANS, choose, name_of};
use crate::{Error, Result};

const TIME_UNITS: [(&str, TimeUnit); 3] = [
    ("ns", TimeUnit::Nanosecond),
    ("us", TimeUnit::Microsecond),
    ("ms", TimeUnit::Millisecond),
];
const LAYOUTS: [(&str, Layout); 2] = [("long", Layout::Long), ("wide", Layout::Wide)];
const USER_NA: [(&str, bool); 2] = [("keep", false), ("null", true)];
const GEOMETRIES: [(&str, bool); 2] = [("list", false), ("wkb", true)];

/// How R values become a table.
///
/// ```
/// use qdata::ReadOptions;
///
/// let typed = ReadOptions::new().with_object("fits/2").with_row_names("term");
/// let from_text = ReadOptions::new().set("object", "fits/2")?.set("row_names", "term")?;
/// assert_eq!(typed, from_text);
/// # Ok::<(), qdata::Error>(())
/// ```
#[derive(Debug, Clone, Default, PartialEq)]
pub struct ReadOptions {
    pub(crate) object: String,
    pub(crate) row_names: Option<String>,
    pub(crate) filename: Option<String>,
    pub(crate) checksum: Checksum,
    pub(crate) shape: Option<DataShape>,
    pub(crate) cache: Option<DiskCache>,
    time_unit: Option<TimeUnit>,
    encoding: Option<String>,
    string_views: Option<bool>,
    layout: Option<Layout>,
    labels: Option<bool>,
    wkb: Option<bool>,
    user_na_as_null: Option<bool>,
}

impl ReadOptions {
    /// The names that [`set`](Self::set) takes.
    pub const NAMES: &[&str] = &[
        "object",
        "row_names",
        "time_unit",
        "encoding",
        "filename",
        "checksum",
        "shape",
        "string_views",
        "layout",
        "labels",
        "geometry",
        "user_na",
        "cache",
    ];

    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads a part of a list, such as `sales` or `fits/2`. A step is a name or, failing that, a
    /// position from 1. `@name` is an attribute or an S4 slot. In a table, `*` stacks every element.
    pub fn with_object(mut self, path: impl Into<String>) -> Self {
        self.object = path.into();
        self
    }

    /// Puts a data frame's row names, unless they are the automatic 1 to n, in a first column of this name.
    pub fn with_row_names(mut self, column: impl Into<String>) -> Self {
        self.row_names = Some(column.into());
        self
    }

    /// The unit of timestamps and durations. The default, nanoseconds, covers the years 1677 to 2262.
    pub fn with_time_unit(mut self, unit: TimeUnit) -> Self {
        self.time_unit = Some(unit);
        self
    }

    /// How to read strings that are not valid UTF-8: a WHATWG label such as `latin1` or `shift_jis`.
    pub fn with_encoding(mut self, label: impl Into<String>) -> Self {
        self.encoding = Some(label.into());
        self
    }

    /// Adds a last column of this name that holds each row's file.
    pub fn with_filename(mut self, column: impl Into<String>) -> Self {
        self.filename = Some(column.into());
        self
    }

    /// When to check the file's hash.
    pub fn with_checksum(mut self, checksum: Checksum) -> Self {
        self.checksum = checksum;
        self
    }

    /// Refuses a file whose object does not match this shape.
    pub fn with_shape(mut self, shape: DataShape) -> Self {
        self.shape = Some(shape);
        self
    }

    /// Whether text is `Utf8View`, the default, or `Utf8`, which costs a copy.
    pub fn with_string_views(mut self, views: bool) -> Self {
        self.string_views = Some(views);
        self
    }

    /// Whether a matrix, a time series or a list has a row for each value, or its own columns.
    pub fn with_layout(mut self, layout: Layout) -> Self {
        self.layout = Some(layout);
        self
    }

    /// Whether haven's labelled values become factors, as `haven::as_factor` gives them.
    pub fn with_labels(mut self, labels: bool) -> Self {
        self.labels = Some(labels);
        self
    }

    /// Whether sf's geometry columns become WKB, as the `geoarrow.wkb` extension type. This is the
    /// option `geometry`, whose values are `wkb` and `list`.
    pub fn with_wkb_geometry(mut self, wkb: bool) -> Self {
        self.wkb = Some(wkb);
        self
    }

    /// Whether SPSS's codes for missing values become null, as `haven::zap_missing` makes them. This is
    /// the option `user_na`, whose values are `null` and `keep`.
    pub fn with_user_na_as_null(mut self, as_null: bool) -> Self {
        self.user_na_as_null = Some(as_null);
        self
    }

    /// Where to keep what reads learn of large files, for later processes. By default, nowhere. The
    /// option `cache`, whose values are `true` and `false`, chooses [`DiskCache::of_user`].
    pub fn with_cache(mut self, cache: Option<DiskCache>) -> Self {
        self.cache = cache;
        self
    }

    /// Sets an option by the name that SQL and Python use. An unknown name or value is an error.
    pub fn set(self, name: &str, value: &str) -> Result<Self> {
        Ok(match name {
            "object" => self.with_object(value),
            "row_names" => self.with_row_names(value),
            "time_unit" => self.with_time_unit(choose(name, value, &TIME_UNITS)?),
            "encoding" => charset(value).map(|_| self.with_encoding(value))?,
            "filename" => self.with_filename(value),
            "checksum" => self.with_checksum(value.parse()?),
            "shape" => self.with_shape(value.parse()?),
            "layout" => self.with_layout(choose(name, value, &LAYOUTS)?),
            "labels" => self.with_labels(choose(name, value, &BOOLEANS)?),
            "geometry" => self.with_wkb_geometry(choose(name, value, &GEOMETRIES)?),
            "user_na" => self.with_user_na_as_null(choose(name, value, &USER_NA)?),
            "cache" => self.with_cache(
                choose(name, value, &BOOLEANS)?
                    .then(DiskCache::of_user)
                    .flatten(),
            ),
            "string_views" => self.with_string_views(choose(name, value, &BOOLEANS)?),
            _ => {
                let known = Self::NAMES.join(", ");
                return Err(Error::invalid(format_args!(
                    "unknown option {name:?}; the options are {known}"
                )));
            }
        })
    }

    /// What `set` needs to make these options again, but for the cache, which is this machine's alone.
    pub(crate) fn to_pairs(&self) -> Vec<(String, String)> {
        let values = [
            Some(self.object.clone()),
            self.row_names.clone(),
            name_of(self.time_unit, &TIME_UNITS),
            self.encoding.clone(),
            self.filename.clone(),
            (self.checksum != Checksum::Auto)
                .then(|| format!("{:?}", self.checksum).to_lowercase()),
            self.shape.as_ref().map(ToString::to_string),
            name_of(self.string_views, &BOOLEANS),
            name_of(self.layout, &LAYOUTS),
            name_of(self.labels, &BOOLEANS),
            name_of(self.wkb, &GEOMETRIES),
            name_of(self.user_na_as_null, &USER_NA),
        ];
        Self::NAMES
            .iter()
            .zip(values)
            .filter_map(|(name, value)| Some((name.to_string(), value?)))
            .collect()
    }

    #[cfg(feature = "datafusion")]
    pub(crate) fn or_string_views(mut self, views: bool) -> Self {
        self.string_views.get_or_insert(views);
        self
    }

    pub(crate) fn layout(&self) -> Layout {
        self.layout.unwrap_or_default()
    }

    pub(crate) fn for_table(&self, file: &Address) -> Result<TableOptions> {
        // A shape is for the object that was asked for, and a session sets the form of text itself.
        let mut options = self.to_pairs();
        options.retain(|(name, _)| name != "shape" && name != "string_views");
        let file = (!matches!(file, Address::Bytes(_))).then(|| file.to_string());
        Ok(TableOptions {
            settings: self.settings()?,
            path: self.object.clone(),
            row_names: self.row_names.clone(),
            layout: self.layout(),
            request: UserRequest { file, options },
        })
    }

    pub(crate) fn settings(&self) -> Result<Settings> {
        if self.time_unit == Some(TimeUnit::Second) {
            choose("time_unit", "s", &TIME_UNITS)?;
        }
        Ok(Settings {
            time_unit: self.time_unit.unwrap_or(TimeUnit::Nanosecond),
            charset: self
                .encoding
                .as_deref()
                .map(charset)
                .transpose()?
                .unwrap_or_default(),
            string_views: self.string_views.unwrap_or(true),
            labels: self.labels.unwrap_or(false),
            user_na_as_null: self.user_na_as_null.unwrap_or(false),
            wkb: self.wkb.unwrap_or(false),
        })
    }
}

fn charset(label: &str) -> Result<Charset> {
    let known = [label, &label.replace('-', "")]
        .map(|label| Encoding::for_label_no_replacement(label.as_bytes()));
    let encoding = known[0].or(known[1]).ok_or_else(|| {
        Error::invalid(format_args!(
            "unknown encoding {label:?}; use a label such as latin1, cp1251 or shift_jis"
        ))
    })?;
    Ok(Charset(Some(encoding)))
}
