//! One file, and all that can be done with it besides scanning.

use std::fmt;
use std::io::{BufWriter, Write};
use std::sync::Arc;

use super::check::{to_verify, verified};
use super::file_cache::ListedFile;
use super::merge::TargetSchema;
use super::open_file::OpenFile;
use super::options::ReadOptions;
use super::shape::{check_shape, shape_of};
use super::table::Table;
use super::value::Value;
use super::{index, loss, outline};
use crate::datashape::DataShape;
use crate::formats::uzuki::{self, Detail};
use crate::formats::{Format, TOO_DEEP, UNKNOWN_ALTREP, validate_text};
use crate::model::object::{Object, build, unstorable_types};
use crate::model::{Cursor, MAX_DEPTH, Node, NodeId, Purpose};
use crate::storage::{Address, Hints, KeepOpen, Location, Stores, as_bucket_folder, expand};
use crate::util::memory::byte_count;
use crate::util::scope::warn;
use crate::{Error, Result};
use crate::{Warning, WarningKind};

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
    opened: Arc<OpenFile>,
    object: NodeId,
    options: ReadOptions,
    _open: KeepOpen,
}

impl RFile {
    /// Reads the file's structure, and checks it against the `shape` option if that is set.
    pub fn open(location: impl Into<Location>, options: &ReadOptions) -> Result<Self> {
        Self::open_in(&Stores::default(), &location.into(), options)
    }

    pub(super) fn open_in(
        stores: &Stores,
        location: &Location,
        options: &ReadOptions,
    ) -> Result<Self> {
        let address = Address::resolve(location, stores)?;
        options.settings()?;
        let opened = Arc::new(OpenFile::open(&address, Hints::default(), options)?);
        let (object, _open) = opened.using(|| {
            Ok((
                opened.select(options, &mut opened.lookups()?)?.id,
                opened.source.hold()?,
            ))
        })?;
        let mut file = Self {
            opened,
            object,
            options: options.clone(),
            _open,
        };
        file.options
            .shape
            .take()
            .map_or(Ok(()), |shape| file.check_shape(&shape))?;
        Ok(file)
    }

    /// The files that a folder or a glob stands for, in path order; for a file, that file.
    pub fn list(location: impl Into<Location>) -> Result<Vec<Location>> {
        let location = location.into();
        let address = Address::resolve(&location, &Default::default())?;
        let entries = expand(&address)?
            .into_iter()
            .flat_map(|entry| as_bucket_folder(&entry).unwrap_or(vec![entry]));
        Ok(entries.map(|entry| entry.address.into_location()).collect())
    }

    /// Checks a file whole: its hash, every block, its structure and its strings. For uzuki, every
    /// rule of that format. Any index is ignored.
    ///
    /// A sound file may still hold values that no table can, such as text that is not UTF-8.
    pub fn verify(location: impl Into<Location>) -> Result<()> {
        let address = Address::resolve(&location.into(), &Default::default())?;
        let verify = || {
            let input = to_verify(&address)?;
            validate_text(&input).unwrap_or_else(|| verified(input).map(drop))
        };
        verify().map_err(|error| error.in_file(&address))
    }

    /// Verifies a qdata file and writes its index beside it, under its name with `.qdx` added.
    /// Returns that name. Readers find the index by themselves.
    pub fn write_index(location: impl Into<Location>) -> Result<String> {
        index::index_file(&Address::resolve(&location.into(), &Default::default())?)
    }

    /// As [`write_index`](Self::write_index), for a file, a glob or a folder. `report` is given the
    /// name of each index that is written, and each failure, after which the work goes on.
    ///
    /// A folder also gets one index of all its files, in any of R's formats. With it, a query opens
    /// only the files that it needs. Files that have not changed since the last time are not read.
    pub fn write_indexes(location: impl Into<Location>, mut report: impl FnMut(Result<String>)) {
        let address = Address::resolve(&location.into(), &Default::default());
        if let Err(error) = address.and_then(|address| index::index_all(&address, &mut report)) {
            report(Err(error));
        }
    }

    fn node(&self) -> Node<'_> {
        self.opened.tree().node(self.object)
    }

    /// The format, as the file's first bytes show it.
    pub fn format(&self) -> Format {
        self.opened.reader.format()
    }

    /// The object as a table.
    pub fn table(&self) -> Result<Table> {
        let file = ListedFile {
            opened: Arc::clone(&self.opened),
            folders: Vec::new(),
            constants: Vec::new(),
        };
        Table::of_files(vec![file], &self.options, &TargetSchema::Inferred)
    }

    /// Whether a name has one of R's extensions, also under that of a compressor, as in `x.rds.gz`. Nothing is read.
    pub fn is_named_as_one(location: impl Into<Location>) -> bool {
        crate::formats::has_r_extension(&location.into().to_string())
    }

    /// The object, to be explored piece by piece.
    pub fn value(&self) -> Result<Value> {
        Value::new(Arc::clone(&self.opened), self.object, &self.options)
    }

    fn reading_whole<T>(&self, work: impl FnOnce(&mut Cursor) -> Result<T>) -> Result<T> {
        let opened = &self.opened;
        opened.using(|| {
            let outcome = work(&mut opened.whole(self.object, self.options.checksum)?)?;
            opened
                .source
                .confirm_unchanged(&opened.opening)
                .map(|()| outcome)
        })
    }

    /// Reads all of the object into memory.
    ///
    /// As in `qd_save()`, a function, an environment or a bare S4 object becomes `NULL`, and an
    /// attribute of such a type is dropped, with a warning.
    pub fn to_object(&self) -> Result<Object> {
        self.reading_whole(|cursor| {
            let lost = unstorable_types(self.node());
            let object = build(self.node(), cursor)?;
            if let Some(data) = lost.iter().find(|name| name.starts_with(UNKNOWN_ALTREP)) {
                return Err(Error::unsupported(format_args!(
                    "a vector is of the {data}, which only that package reads"
                )));
            }
            if lost.contains(TOO_DEEP) {
                return Err(Error::limit(format_args!(
                    "objects are nested more than {MAX_DEPTH} deep"
                )));
            }
            if !lost.is_empty() {
                let message = format!(
                    "objects of these types cannot be kept, and are left out or NULL: {lost:?}"
                );
                warn(Warning::new(WarningKind::LeftOut, message).in_file(&self.opened.address));
            }
            Ok(object)
        })
    }

    /// Fails if writing [`to_object`](Self::to_object) to this place would lose what cannot be had
    /// again: the object itself, if no file of ours can store it, or any part of this file, if that
    /// is the place.
    pub fn check_copy_to(&self, to: impl Into<Location>) -> Result<()> {
        let target = Address::resolve(&to.into(), &Default::default())?;
        self.opened
            .using(|| loss::check_object(&self.opened, self.node(), &target))
    }

    /// Whether the object is all that the file holds, and not a part that the `object` option chose.
    #[cfg(feature = "export")]
    pub(crate) fn is_whole_file(&self) -> bool {
        self.object == self.opened.reader.root().id
    }

    /// Writes the object as uzuki JSON, without holding it in memory.
    pub fn write_uzuki(&self, out: impl Write) -> Result<()> {
        let mut out = BufWriter::new(out);
        let charset = self.options.settings()?.charset;
        self.reading_whole(|cursor| {
            uzuki::write_value(&mut out, self.node(), Detail::Exact, charset, cursor)
        })?;
        Ok(out.write_all(b"\n").and_then(|()| out.flush())?)
    }

    /// The object's shape, from its types alone: everything that could hold NA has a `?`.
    pub fn datashape(&self) -> Result<DataShape> {
        self.opened
            .using(|| shape_of(&self.opened, self.node(), &self.options))
    }

    /// Checks the object against a contract. A type without `?` matches if the data has no NA.
    pub fn check_shape(&self, contract: &DataShape) -> Result<()> {
        self.opened
            .using(|| check_shape(&self.opened, self.node(), contract, &self.options))
    }

    /// The file's header and blocks, and the object's tree with each column's stored size, as text
    /// for people. Its form may change.
    pub fn inspect(&self) -> Result<String> {
        let opened = &self.opened;
        opened.using(|| {
            let mut facts = vec![
                ("format", self.format().to_string()),
                ("size", byte_count(opened.source.len())),
            ];
            facts.extend(opened.reader.describe());
            let line =
                |(label, value): &(&str, String)| format!("{:10}{value}\n", format!("{label}:"));
            let facts: String = facts.iter().map(line).collect();

            let mut selections = Vec::new();
            outline::selections(self.node(), &mut selections);
            let cursor = &mut opened.cursor_for(&selections, Purpose::Schema)?;
            let size =
                |node: Node<'_>| Arc::clone(&opened.reader).stored_size(node.id, &opened.opening);
            Ok(facts + "\n" + &outline::outline(self.node(), &size, cursor)?)
        })
    }
}

impl fmt::Debug for RFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RFile")
            .field("name", &self.opened.address.to_string())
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
