//! One file, and all that can be done with it besides scanning.

use std::collections::BTreeSet;
use std::fmt;
use std::io::{BufWriter, Write};
use std::sync::Arc;

use super::document::{Document, Format, Hints};
use super::listing::{as_bucket_folder, expand};
use super::merge::Target;
use super::opener::Opened;
use super::shape::{check_shape, shape_of};
use super::{Table, Value, stats};
use crate::address::Address;
use crate::datashape::DataShape;
use crate::io::Hold;
use crate::layout::INDEX_SUFFIX;
use crate::model::{Cursor, Node, NodeId, Purpose};
use crate::object::build;
use crate::rds::{Container, UNKNOWN_ALTREP};
use crate::text::outline::{self, byte_count};
use crate::uzuki::{self, Detail};
use crate::{Checksum, Error, Location, Object, Output, ReadOptions, Result};

/// An open file of any format, at the object that the `object` option names.
///
/// ```
/// use qdata::{Format, RFile, ReadOptions};
///
/// let file = RFile::open("examples/data/iris.qd", &ReadOptions::new())?;
/// assert_eq!(file.format(), Format::Qdata);
/// assert!(file.datashape()?.to_string().starts_with(r#"150 * {"Sepal.Length": ?float64"#));
/// # Ok::<(), qdata::Error>(())
/// ```
#[derive(Clone)]
pub struct RFile {
    document: Arc<Document>,
    object: NodeId,
    options: ReadOptions,
    _open: Hold,
}

impl RFile {
    /// Reads the file's structure, and checks it against the `shape` option if that is set.
    pub fn open(location: impl Into<Location>, options: &ReadOptions) -> Result<Self> {
        Self::at(&Address::resolve(&location.into(), &Default::default())?, Hints::default(), options)
    }

    fn at(address: &Address, hints: Hints, options: &ReadOptions) -> Result<Self> {
        options.settings()?;
        let document = Arc::new(Document::open(address, hints, options.checksum)?);
        let (object, _open) =
            document.using(|| Ok((document.select(options, &mut document.lookups()?)?.id, document.source.hold()?)))?;
        let mut file = Self { document, object, options: options.clone(), _open };
        file.options.shape.take().map_or(Ok(()), |shape| file.check_shape(&shape))?;
        Ok(file)
    }

    /// The files that a folder or a glob stands for, in path order; for a file, that file.
    pub fn list(location: impl Into<Location>) -> Result<Vec<Location>> {
        let location = location.into();
        let address = Address::resolve(&location, &Default::default())?;
        let entries = expand(&address)?.into_iter().flat_map(|entry| as_bucket_folder(&entry).unwrap_or(vec![entry]));
        Ok(entries.map(|entry| entry.address.into_location()).collect())
    }

    /// Checks a file whole: its hash, every block, its structure and its strings. For uzuki, every
    /// rule of that format. Any index is ignored.
    ///
    /// A sound file may still hold values that no table can, such as text that is not UTF-8.
    pub fn verify(location: impl Into<Location>) -> Result<()> {
        let address = Address::resolve(&location.into(), &Default::default())?;
        if address.to_string().to_ascii_lowercase().ends_with(".json") {
            let metrics = Default::default();
            let json = address.open(None, &metrics).and_then(|source| source.read(0..source.len(), &metrics));
            match json.map_err(|error| error.in_file(&address))? {
                json if Format::is_r_data(&json) => {}
                json => return uzuki::Parser::new().validate(&json).map(drop).map_err(|error| error.in_file(&address)),
            }
        }
        Self::verified(&address).map(drop)
    }

    fn verified(address: &Address) -> Result<Self> {
        let file = Self::at(
            address,
            Hints { size: None, skip_index: true },
            &ReadOptions::new().with_checksum(Checksum::Always),
        )?;
        let document = &file.document;
        document.using(|| {
            document.layout.as_ref().map_or(Ok(()), |layout| layout.verify(&document.opening))?;
            super::check::check_factors(document, file.node())
        })?;
        Ok(file)
    }

    /// Verifies a qdata file and writes its index beside it, under its name with `.qdx` added.
    /// Returns that name. Readers find the index by themselves.
    pub fn write_index(location: impl Into<Location>) -> Result<String> {
        let address = Address::resolve(&location.into(), &Default::default())?;
        let no_place = || Error::invalid("there is no place for an index beside this").in_file(&address);
        let target = address.beside(INDEX_SUFFIX).ok_or_else(no_place)?;
        let file = Self::verified(&address)?;
        let document = &file.document;
        let index = document.using(|| match (&document.layout, document.format) {
            (Some(layout), Format::Qdata) => layout.to_index(stats::collect(document, file.node())?, &document.opening),
            (_, format) => Err(Error::unsupported(format_args!(
                "only qdata can be indexed, and this is {format}; convert it first"
            ))),
        })?;
        let mut output = Output::at(&target)?;
        output.write_all(&index.to_bytes())?;
        output.commit().map(|()| target.to_string())
    }

    fn node(&self) -> Node<'_> {
        self.document.tree.node(self.object)
    }

    /// The format, as the file's first bytes show it.
    pub fn format(&self) -> Format {
        self.document.format
    }

    /// The object as a table.
    pub fn table(&self) -> Result<Table> {
        let file = Opened { document: Arc::clone(&self.document), folders: Vec::new() };
        Table::of_files(vec![file], &self.options, &Target::Inferred)
    }

    /// The object, to be explored piece by piece.
    pub fn value(&self) -> Result<Value> {
        Value::new(Arc::clone(&self.document), self.object, self.options.settings()?, self.options.checksum)
    }

    fn reading_whole<T>(&self, work: impl FnOnce(&mut Cursor) -> Result<T>) -> Result<T> {
        let document = &self.document;
        document.using(|| {
            let outcome = work(&mut document.whole(self.object, self.options.checksum)?)?;
            document.source.confirm_unchanged(&document.opening).map(|()| outcome)
        })
    }

    /// Reads all of the object into memory.
    ///
    /// As in `qd_save()`, a function, an environment or a bare S4 object becomes `NULL`, and an
    /// attribute of such a type is dropped, with a warning.
    pub fn to_object(&self) -> Result<Object> {
        self.reading_whole(|cursor| {
            let mut lost = BTreeSet::new();
            let object = build(self.node(), cursor, &mut lost)?;
            if let Some(data) = lost.iter().find(|name| name.starts_with(UNKNOWN_ALTREP)) {
                return Err(Error::unsupported(format_args!(
                    "a vector is of the {data}, which only that package reads"
                )));
            }
            if !lost.is_empty() {
                log::warn!(
                    "{}: objects of these types cannot be kept, and are left out or NULL: {lost:?}",
                    self.document.address
                );
            }
            Ok(object)
        })
    }

    /// Writes the object as uzuki JSON, without holding it in memory.
    pub fn write_uzuki(&self, out: impl Write) -> Result<()> {
        let mut out = BufWriter::new(out);
        let charset = self.options.settings()?.charset;
        self.reading_whole(|cursor| uzuki::write_value(&mut out, self.node(), Detail::Exact, charset, cursor))?;
        Ok(out.write_all(b"\n").and_then(|()| out.flush())?)
    }

    /// The object's shape, from its types alone: everything that could hold NA has a `?`.
    pub fn datashape(&self) -> Result<DataShape> {
        self.document.using(|| shape_of(&self.document, self.node(), &self.options))
    }

    /// Checks the object against a contract. A type without `?` matches if the data has no NA.
    pub fn check_shape(&self, contract: &DataShape) -> Result<()> {
        self.document.using(|| check_shape(&self.document, self.node(), contract, &self.options))
    }

    /// The file's header and blocks, and the object's tree with each column's stored size, as text
    /// for people. Its form may change.
    pub fn inspect(&self) -> Result<String> {
        let document = &self.document;
        document.using(|| {
            let mut text = format!("format:   {}\nsize:     {}\n", document.format, byte_count(document.source.len()));
            let layout = document.layout.as_ref().filter(|_| document.format == Format::Qdata);
            let blocks = match &document.container {
                Some(Container::Qs2(blocks)) => Some(blocks),
                Some(Container::Compressed(_, compression)) => {
                    text += &format!("codec:    {}\n", compression.name());
                    None
                }
                _ => layout.map(|layout| &layout.blocks),
            };
            if let Some(blocks) = blocks {
                let (shuffle, hash) = (if blocks.header.shuffle { "on" } else { "off" }, blocks.header.hash);
                text += &format!("header:   version 1, zstd, little-endian, shuffle {shuffle}, hash {hash:016x}\n");
                text +=
                    &format!("blocks:   {}, holding {}\n", blocks.chain.len(), byte_count(blocks.chain.stream_len()));
            }
            if let Some(layout) = layout {
                text += if layout.is_indexed() { "index:    yes\n" } else { "index:    no\n" };
            }
            let mut wants = Vec::new();
            outline::wants(self.node(), &mut wants);
            let size = |node: Node<'_>| layout.map(|layout| layout.stored_size(node, &document.opening)).transpose();
            Ok(text + "\n" + &outline::outline(self.node(), &size, &mut document.cursor_for(&wants, Purpose::Schema)?)?)
        })
    }
}

impl fmt::Debug for RFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RFile")
            .field("name", &self.document.address.to_string())
            .field("format", &self.format())
            .finish()
    }
}

impl Object {
    /// Reads a file, or the part of it that the `object` option names, from a path, a URL or bytes.
    /// For a reader, use [`Location::from_reader`].
    pub fn read(location: impl Into<Location>, options: &ReadOptions) -> Result<Self> {
        RFile::open(location, options)?.to_object()
    }
}
