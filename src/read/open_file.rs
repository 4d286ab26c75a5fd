//! An open file of any format: its tree, and access to its values.

use std::fmt;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::address::Address;
use crate::format::header::{HEADER_LEN, Header, LEGACY_QS_MAGIC, QDATA_MAGIC, QS2_MAGIC};
use crate::io::{ByteSource, Memory};
use crate::layout::{Blocks, INDEX_SUFFIX, Index, Layout};
use crate::mapping::TablePlan;
use crate::model::{Cursor, Node, NodeId, Purpose, ReadPlan, Tree, Values, Want, resolve};
use crate::rds::{self, Compression, Container};
use crate::{Checksum, Error, ErrorKind, Metrics, ReadOptions, Result, WriteOptions, uzuki};

/// What a file holds, as its first bytes show.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// From `qs2::qd_save()`.
    Qdata,
    /// From `qs2::qs_save()`.
    Qs2,
    /// From `saveRDS()` or `serialize()`.
    Rds,
    /// From `save()`. It is read as a named list.
    RData,
    /// JSON that keeps R's types. This alone goes by its extension, `.json`.
    Uzuki,
}

impl Format {
    /// Whether a file that starts with these bytes, at least 16 of them if it has so many, is or may be R's.
    /// A compressed file may be, whatever it holds.
    pub fn is_r_data(start: &[u8]) -> bool {
        [QDATA_MAGIC, QS2_MAGIC, LEGACY_QS_MAGIC].iter().any(|magic| start.starts_with(magic))
            || rds::is_serialization(start)
            || Compression::detect(start).is_some()
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Qdata => "qdata",
            Self::Qs2 => "qs2",
            Self::Rds => "rds",
            Self::RData => "RData",
            Self::Uzuki => "uzuki",
        })
    }
}

pub(crate) struct Document {
    pub address: Address,
    pub source: Arc<dyn ByteSource>,
    pub format: Format,
    pub tree: Arc<Tree>,
    root: NodeId,
    values: Arc<dyn Values>,
    pub(super) container: Option<Container>,
    /// Only qdata has one, and only it can be read from the middle.
    pub layout: Option<Arc<Layout>>,
    /// Work that no scan has been charged for yet.
    pub(super) opening: Metrics,
    /// The last mapping to columns, which a session asks for again with every query.
    pub(super) last_plan: Mutex<Option<(ReadOptions, Arc<TablePlan>)>>,
}

/// What is known about a file before it is opened.
#[derive(Clone, Copy, Default)]
pub(super) struct Hints {
    pub size: Option<u64>,
    pub skip_index: bool,
}

impl Document {
    pub(super) fn open(address: &Address, hints: Hints, checksum: Checksum) -> Result<Self> {
        let opening = Metrics::default();
        let source = address.open(hints.size, &opening);
        source
            .and_then(|source| Self::read(address, source, hints, checksum, opening))
            .map_err(|error| error.in_file(address))
    }

    fn read(
        address: &Address,
        source: Arc<dyn ByteSource>,
        hints: Hints,
        checksum: Checksum,
        opening: Metrics,
    ) -> Result<Self> {
        let _open = source.hold()?;
        let start = source.read(0..source.len().min(2 * HEADER_LEN as u64), &opening)?;
        let of_layout = |format, layout: Layout, opening| {
            let layout = Arc::new(layout);
            let (tree, root, values) = (Arc::clone(&layout.tree), layout.root, Arc::clone(&layout) as _);
            let (address, source) = (address.clone(), Arc::clone(&source));
            Self {
                address,
                source,
                format,
                tree,
                root,
                values,
                container: None,
                layout: Some(layout),
                opening,
                last_plan: Mutex::default(),
            }
        };
        let container = if start.starts_with(&QDATA_MAGIC) {
            let header = Header::parse(&start)?;
            // An index saves nothing on a file that has been downloaded.
            let index = if hints.skip_index || source.is_downloaded() {
                None
            } else {
                find_index(address, header, source.len(), &opening)
            };
            let layout = Layout::open(Arc::clone(&source), header, index, checksum, &opening)?;
            return Ok(of_layout(Format::Qdata, layout, opening));
        } else if start.starts_with(&QS2_MAGIC) {
            // It is always read whole.
            let checksum = if checksum == Checksum::Auto && !source.is_remote() { Checksum::Always } else { checksum };
            Container::Qs2(Blocks::open(Arc::clone(&source), Header::parse(&start)?, checksum, &opening)?.into())
        } else if let Some(compression) = Compression::detect(&start) {
            Container::Compressed(Arc::clone(&source), compression)
        } else if rds::is_serialization(&start) {
            Container::Plain(Arc::clone(&source))
        } else if !start.is_empty() && address.to_string().to_ascii_lowercase().ends_with(".json") {
            let object = uzuki::Parser::new().parse(&source.read(0..source.len(), &opening)?)?;
            let bytes = crate::to_bytes(&object, &WriteOptions::new().with_compress_level(1))?;
            let header = Header::parse(&bytes)?;
            let layout =
                Layout::open(Arc::new(Memory(bytes.into())), header, None, Checksum::Never, &Metrics::default())?;
            return Ok(of_layout(Format::Uzuki, layout, opening));
        } else {
            return Err(foreign(&start));
        };

        let rds::Parsed { tree, root, values, is_rdata, has_more } = rds::parse(container.clone(), &opening)?;
        if has_more {
            log::warn!("{address}: more data follows the first object, and is not read");
        }
        let format = match container {
            Container::Qs2(_) => Format::Qs2,
            _ if is_rdata => Format::RData,
            _ => Format::Rds,
        };
        Ok(Self {
            address: address.clone(),
            source,
            format,
            tree,
            root,
            values,
            container: Some(container),
            layout: None,
            opening,
            last_plan: Mutex::default(),
        })
    }

    /// Text that tells this version of the file from any other.
    #[cfg(feature = "ballista")]
    pub fn fingerprint(&self) -> String {
        match &self.layout {
            Some(layout) => format!("{} {}", self.source.len(), layout.blocks.header.hash),
            None => self.source.version(),
        }
    }

    pub(super) fn cursors(&self, wants: &[Want], plan: &ReadPlan) -> Result<Vec<Cursor>> {
        Arc::clone(&self.values).open(wants, plan)
    }

    /// A cursor whose work is charged to the opening of the file. It can read all of `wants`.
    pub(super) fn cursor_for(&self, wants: &[Want], purpose: Purpose) -> Result<Cursor> {
        let plan = ReadPlan { metrics: self.opening.clone(), purpose, parallel: purpose != Purpose::Schema };
        let lookups = [Want::Lookups];
        // A qdata cursor finds any vector cheaply, so only one want is worth announcing to it.
        let wants = if wants.is_empty() || (wants.len() > 1 && self.layout.is_some()) { &lookups } else { wants };
        Ok(self.cursors(wants, &plan)?.swap_remove(0))
    }

    /// A cursor for all of an object. If that is all of the file, its hash is due.
    pub(super) fn whole(&self, object: NodeId, checksum: Checksum) -> Result<Cursor> {
        let is_due = checksum == Checksum::Auto && object == self.root && !self.source.is_remote();
        if let Some(layout) = self.layout.as_ref().filter(|layout| is_due && !layout.blocks.is_checked()) {
            layout.blocks.check_hash(&self.opening)?;
        }
        self.cursor_for(&[Want::Whole(object)], Purpose::LoneScan)
    }

    pub fn lookups(&self) -> Result<Cursor> {
        self.cursor_for(&[], Purpose::Schema)
    }

    /// The object that the `object` option names.
    pub(super) fn select(&self, options: &ReadOptions, cursor: &mut Cursor) -> Result<Node<'_>> {
        resolve(self.tree.node(self.root), &options.object, options.settings()?.charset, cursor)
    }

    /// Runs `work` with the file held open, and names the file in its error.
    pub fn using<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.source.hold().and_then(|_open| work()).map_err(|error| error.in_file(&self.address))
    }
}

fn find_index(address: &Address, header: Header, file_len: u64, metrics: &Metrics) -> Option<Index> {
    let address = address.beside(INDEX_SUFFIX)?;
    let index = match address.read_if_present(metrics) {
        Ok(bytes) => Index::parse(bytes?, header, file_len).map_err(|unusable| unusable.to_string()),
        Err(error) => Err(error.to_string()),
    };
    index.inspect_err(|cause| log::warn!("ignoring the index {address}: {cause}; run `qdata index` again")).ok()
}

fn foreign(start: &[u8]) -> Error {
    let known: [(&[u8], &str); 5] = [
        (
            &LEGACY_QS_MAGIC,
            "this is the legacy qs format; in R, read it with qs::qread() and save it with qs2::qd_save()",
        ),
        (b"version https://git-lfs", "this is a Git LFS pointer, not the data; run `git lfs pull`"),
        (b"PAR1", "not a qdata, qs2, rds or RData file, but Parquet"),
        (b"ARROW1", "not a qdata, qs2, rds or RData file, but Arrow"),
        (b"QDIX", "not a data file, but the index of one"),
    ];
    match known.iter().find(|(magic, _)| start.starts_with(magic)) {
        Some((_, message)) => Error::unsupported(message),
        None if start.is_empty() => Error::new(ErrorKind::Corrupt, "the file is empty"),
        None if QDATA_MAGIC.starts_with(start) => Error::truncated("it ends inside the header"),
        None => Error::unsupported("not a qdata, qs2, rds or RData file"),
    }
}
