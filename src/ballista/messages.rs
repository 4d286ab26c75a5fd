//! What travels between the processes of a cluster. None of it is a credential.

use datafusion::common::internal_datafusion_err;
use datafusion::error::Result;
use datafusion_proto::protobuf;
use prost::{Message, Oneof};

use crate::Error;
use crate::read::ReadOptions;
use crate::storage::{Location, Place};
use crate::util::url_text::redact;

/// Opens our messages, to tell them from Ballista's own. No protobuf message starts with a zero.
const MAGIC: &[u8] = b"\0qdata1";

#[derive(Clone, PartialEq, Message)]
struct Envelope {
    #[prost(oneof = "Contents", tags = "1, 2, 3, 4")]
    contents: Option<Contents>,
}

#[derive(Clone, PartialEq, Oneof)]
pub(super) enum Contents {
    #[prost(message, tag = "1")]
    Table(Table),
    #[prost(message, tag = "2")]
    Format(Format),
    #[prost(message, tag = "3")]
    Scan(Scan),
    #[prost(message, tag = "4")]
    Sink(Sink),
}

impl Contents {
    pub fn write(self, out: &mut Vec<u8>) -> Result<()> {
        out.extend_from_slice(MAGIC);
        Envelope {
            contents: Some(self),
        }
        .encode(out)
        .map_err(|error| internal_datafusion_err!("{error}"))
    }

    /// `None` if the bytes are not ours.
    pub fn read(bytes: &[u8]) -> Result<Option<Self>> {
        let Some(bytes) = bytes.strip_prefix(MAGIC) else {
            return Ok(None);
        };
        Ok(Envelope::decode(bytes)
            .map_err(|error| internal_datafusion_err!("a qdata plan does not decode: {error}"))?
            .contents)
    }
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct Setting {
    #[prost(string, tag = "1")]
    pub name: String,
    #[prost(string, tag = "2")]
    pub value: String,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct Table {
    #[prost(string, repeated, tag = "1")]
    pub locations: Vec<String>,
    #[prost(message, repeated, tag = "2")]
    pub options: Vec<Setting>,
    #[prost(bool, tag = "3")]
    pub schema_is_declared: bool,
    #[prost(string, repeated, tag = "4")]
    pub partition_by: Vec<String>,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct Format {
    #[prost(string, tag = "1")]
    pub extension: String,
    #[prost(message, repeated, tag = "2")]
    pub options: Vec<Setting>,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct Scan {
    #[prost(message, optional, tag = "1")]
    pub schema: Option<protobuf::Schema>,
    #[prost(message, repeated, tag = "2")]
    pub options: Vec<Setting>,
    #[prost(message, repeated, tag = "3")]
    pub groups: Vec<Group>,
    #[prost(uint64, optional, tag = "4")]
    pub limit: Option<u64>,
    #[prost(message, repeated, tag = "5")]
    pub hints: Vec<protobuf::PhysicalExprNode>,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct Group {
    #[prost(message, repeated, tag = "1")]
    pub ranges: Vec<FileRange>,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct FileRange {
    #[prost(string, tag = "1")]
    pub location: String,
    /// The version that the scheduler planned for.
    #[prost(string, tag = "2")]
    pub fingerprint: String,
    #[prost(uint64, tag = "3")]
    pub start: u64,
    #[prost(uint64, tag = "4")]
    pub end: u64,
    #[prost(bool, tag = "5")]
    pub all_rows: bool,
    #[prost(message, repeated, tag = "6")]
    pub constants: Vec<Constant>,
    #[prost(uint64, tag = "7")]
    pub first_row: u64,
    /// Which of the tables that a `*` stacks.
    #[prost(uint64, tag = "8")]
    pub part: u64,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct Constant {
    #[prost(string, tag = "1")]
    pub column: String,
    #[prost(message, optional, tag = "2")]
    pub value: Option<protobuf::ScalarValue>,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct Sink {
    #[prost(message, optional, tag = "1")]
    pub schema: Option<protobuf::Schema>,
    #[prost(string, tag = "2")]
    pub location: String,
    #[prost(string, tag = "3")]
    pub extension: String,
    #[prost(message, repeated, tag = "4")]
    pub options: Vec<Setting>,
    #[prost(string, repeated, tag = "5")]
    pub partition_by: Vec<String>,
    #[prost(bool, tag = "6")]
    pub keep_partition_columns: bool,
    #[prost(bool, tag = "7")]
    pub is_insert: bool,
    #[prost(bool, tag = "8")]
    pub overwrites: bool,
}

pub(super) fn settings(pairs: Vec<(String, String)>) -> Vec<Setting> {
    pairs
        .into_iter()
        .map(|(name, value)| Setting { name, value })
        .collect()
}

pub(super) fn pairs(settings: Vec<Setting>) -> Vec<(String, String)> {
    settings
        .into_iter()
        .map(|Setting { name, value }| (name, value))
        .collect()
}

pub(super) fn read_options(settings: &[Setting]) -> crate::Result<ReadOptions> {
    settings
        .iter()
        .try_fold(ReadOptions::new(), |options, setting| {
            options.set(&setting.name, &setting.value)
        })
}

/// A name that means the same in every process.
pub(super) fn shared_name(location: &Location) -> crate::Result<String> {
    let name = match &location.place {
        Place::Path(path) => std::path::absolute(path)?.to_str().map(Into::into),
        Place::Url(url) => Some(url.clone()).filter(|url| redact(url) == *url),
        Place::Object(object) => object.public_url(),
        Place::Bytes(_) => None,
    };
    let refusal = "a cluster needs a path, or a URL without credentials; each process takes those from its own environment";
    name.ok_or_else(|| Error::invalid(refusal).in_file(location))
}
