//! The first pass: a serialization's tree. Code is stepped over and never evaluated.

use encoding_rs::{Encoding, UTF_8};

use super::codes::*;
use super::container::{Container, is_serialization};
use super::stream::{Dialect, Form, Stream};
use super::values::{Serialization, Storage};
use crate::model::packed_strings::{parse_header, push_string};
use crate::model::{MAX_DEPTH, NodeId, RType, Tree};
use crate::storage::Metrics;
use crate::util::memory::reserve;
use crate::{Error, Result};

/// Vectors are kept until this much is, so that a small file takes one pass.
const KEPT_BUDGET: usize = 1 << 20;
/// A vector this short takes no more room than its place in the tree.
const ALWAYS_KEPT_LEN: usize = 16;
/// Attributes that a schema reads.
const KEPT_ATTRIBUTES: &[&[u8]] = &[
    b"names",
    b"levels",
    b"class",
    b"dim",
    b"dimnames",
    b"labels",
    b"Dimnames",
    b"Labels",
    b"lengths",
    b"p",
];
/// How the type name of a vector in an unknown compact form begins.
pub(crate) const UNKNOWN_ALTREP: &str = "ALTREP class";

/// The type name of what lies deeper than the tree goes.
pub(crate) const TOO_DEEP: &str = "object nested too deep";

pub(crate) struct Parsed {
    pub values: Serialization,
    pub root: NodeId,
    pub is_rdata: bool,
    /// Whether anything follows the object.
    pub has_more: bool,
}

pub(crate) fn parse(container: Container, metrics: &Metrics) -> Result<Parsed> {
    let mut stream = Stream::new(container.open(true, metrics)?, Dialect::default());
    let is_rdata = read_header(&mut stream)?;
    let mut parser = Parser {
        stream,
        tree: Tree::default(),
        storage: Vec::new(),
        kept: Vec::new(),
        references: Vec::new(),
    };
    let mut root = parser.item(Nesting::ROOT)?;
    if is_rdata && parser.tree.node(root).r_type() == RType::Null {
        root = parser.tree.add_list(&[])?;
    }
    // Reading to the end is also what checks a compressor's own checksum.
    let mut has_more = false;
    while let rest @ [_, ..] = parser.stream.peek()? {
        has_more |= !rest.iter().all(u8::is_ascii_whitespace);
        let len = rest.len() as u64;
        parser.stream.skip(len)?;
    }
    let Parser {
        stream,
        tree,
        storage,
        kept,
        ..
    } = parser;
    let values = Serialization {
        container,
        dialect: stream.dialect,
        tree,
        storage,
        kept: kept.into(),
        paused: Default::default(),
    };
    Ok(Parsed {
        values,
        root,
        is_rdata,
        has_more,
    })
}

/// Returns whether this is an `.RData` file.
fn read_header(stream: &mut Stream) -> Result<bool> {
    if !is_serialization(stream.peek()?) {
        return Err(Error::unsupported(
            "compressed, but what it holds is not an R serialization",
        ));
    }
    let line = |stream: &mut Stream| {
        let first = stream.byte()?;
        while stream.byte()? != b'\n' {}
        Ok::<_, Error>(first)
    };
    let mut form = line(stream)?;
    let is_rdata = form == b'R';
    if is_rdata {
        form = line(stream)?;
    }
    stream.dialect.form = match form {
        b'X' => Form::Xdr,
        b'B' => Form::Native,
        b'A' => Form::Ascii,
        _ => {
            return Err(Error::unsupported(
                "a workspace from before R 1.4; load and save it again in R",
            ));
        }
    };
    let [version, _writer, _oldest_reader] = [stream.int()?, stream.int()?, stream.int()?];
    match version {
        2 => {}
        3 => {
            let (len, mut name) = (stream.count()?, Vec::new());
            stream.text(len.min(64), &mut name)?;
            stream.dialect.native = native_encoding(&String::from_utf8_lossy(&name));
        }
        _ if matches!(version.swap_bytes(), 2 | 3) => {
            return Err(Error::unsupported(
                "written in the native form of a big-endian machine; save it with saveRDS()",
            ));
        }
        _ => {
            return Err(Error::unsupported(format_args!(
                "serialization version {version} is not supported, only 2 and 3"
            )));
        }
    }
    Ok(is_rdata)
}

fn native_encoding(name: &str) -> Option<&'static Encoding> {
    let label = match name.to_ascii_lowercase().as_str() {
        // The C locale says nothing about bytes beyond ASCII.
        "ansi_x3.4-1968" | "ascii" | "us-ascii" => return None,
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        "cp874" => "windows-874",
        _ => name,
    };
    Encoding::for_label_no_replacement(label.as_bytes())
        .filter(|encoding| *encoding != UTF_8 && encoding.is_ascii_compatible())
}

/// Where an item stands.
#[derive(Clone, Copy)]
pub(super) struct Nesting {
    pub depth: usize,
    keep: bool,
}

impl Nesting {
    const ROOT: Self = Self {
        depth: 0,
        keep: false,
    };

    pub fn inside(self) -> Self {
        Self {
            depth: self.depth + 1,
            ..self
        }
    }

    fn is_too_deep(self) -> bool {
        self.depth > MAX_DEPTH
    }

    pub fn kept(self) -> Self {
        Self { keep: true, ..self }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Reference {
    Symbol(u32),
    Object(NodeId),
}

/// The tags and values of a pairlist.
pub(super) type Cells = Vec<(Option<u32>, NodeId)>;

pub(super) struct Parser {
    pub stream: Stream,
    pub tree: Tree,
    pub storage: Vec<Storage>,
    pub kept: Vec<u8>,
    references: Vec<Reference>,
}

impl Parser {
    pub fn item(&mut self, nesting: Nesting) -> Result<NodeId> {
        let flags = self.stream.int()?;
        self.item_with(flags, nesting)
    }

    fn item_with(&mut self, flags: i32, nesting: Nesting) -> Result<NodeId> {
        let id = match flags as u8 {
            _ if nesting.is_too_deep() => return self.skipped(flags, TOO_DEEP),
            BYTECODE => return self.skipped(flags, "bytecode"),
            EXTERNAL_POINTER => {
                let id = self.opaque(EXTERNAL_POINTER)?;
                let _protected_and_tag =
                    (self.item(nesting.inside())?, self.item(nesting.inside())?);
                id
            }
            NIL | NULL => return self.tree.add_vector(RType::Null, 0, 0),
            SYMBOL | REFERENCE => return self.referent(flags),
            ENVIRONMENT => return self.environment(nesting),
            ALTREP => return self.altrep(nesting),
            PAIRLIST | CLOSURE | PROMISE | CALL | DOTS => return self.linked(flags, nesting),
            LIST | EXPRESSION => self.list(nesting)?,
            code => match VECTORS.iter().find(|(known, _)| *known == code) {
                Some(&(_, r_type)) => self.vector(r_type, nesting)?,
                None => self.opaque(code)?,
            },
        };
        if flags & HAS_ATTRIBUTES != 0 {
            self.read_attributes(id, nesting)?;
        }
        Ok(id)
    }

    fn list(&mut self, nesting: Nesting) -> Result<NodeId> {
        let len = self.stream.length()?;
        self.tree.check_room(len as u64)?;
        let mut elements = Vec::new();
        for _ in 0..len {
            elements.push(self.item(nesting.inside())?);
        }
        self.tree.add_list(&elements)
    }

    fn vector(&mut self, r_type: RType, nesting: Nesting) -> Result<NodeId> {
        let len = self.stream.length()?;
        let size = len * r_type.width().max(8);
        let storage =
            if nesting.keep || len <= ALWAYS_KEPT_LEN || self.kept.len() + size <= KEPT_BUDGET {
                self.kept
                    .resize(self.kept.len().next_multiple_of(r_type.width().min(8)), 0);
                let offset = self.kept.len();
                self.stream.vector(r_type, len, &mut self.kept)?;
                Storage::Kept(offset)
            } else {
                let position = self.stream.position();
                self.stream.skip_vector(r_type, len)?;
                Storage::Stored(position)
            };
        self.add_stored(r_type, len, storage)
    }

    pub fn add_stored(&mut self, r_type: RType, len: usize, storage: Storage) -> Result<NodeId> {
        self.storage.push(storage);
        self.tree
            .add_vector(r_type, len, self.storage.len() as u64 - 1)
    }

    fn skipped(&mut self, flags: i32, type_name: &str) -> Result<NodeId> {
        self.skip_item(flags)?;
        self.tree.add_other(type_name)
    }

    /// Objects that hold no data, up to any items inside them.
    pub fn opaque(&mut self, code: u8) -> Result<NodeId> {
        let id = self.tree.add_other(match code {
            BASE_ENVIRONMENT | EMPTY_ENVIRONMENT | GLOBAL_ENVIRONMENT | BASE_NAMESPACE => {
                "environment"
            }
            NAMESPACE | PACKAGE | PERSISTENT => "environment",
            MISSING_ARGUMENT | UNBOUND => "symbol",
            SPECIAL | BUILTIN => "builtin",
            CHARS => "char",
            EXTERNAL_POINTER => "externalptr",
            WEAK_REFERENCE => "weakref",

            S4 => "S4",
            _ => return Err(Error::corrupt(format_args!("unknown object type {code}"))),
        })?;
        if matches!(
            code,
            NAMESPACE | PACKAGE | PERSISTENT | EXTERNAL_POINTER | WEAK_REFERENCE
        ) {
            self.references.push(Reference::Object(id));
        }
        match code {
            NAMESPACE | PACKAGE | PERSISTENT => {
                let (_, len) = (self.stream.int()?, self.stream.count()?);
                self.stream.skip_vector(RType::String, len)?;
            }
            SPECIAL | BUILTIN | CHARS => {
                let len = self.stream.int()?.max(0) as usize;
                self.stream.text(len, &mut Vec::new())?;
            }

            _ => {}
        }
        Ok(id)
    }

    /// A new symbol, or whatever an earlier item registered.
    pub fn reference(&mut self, flags: i32) -> Result<Reference> {
        if flags as u8 == SYMBOL {
            let mut name = Vec::new();
            self.stream.string(&mut name)?;
            let symbol = Reference::Symbol(self.tree.intern(&name[parse_header(&name)?.0..])?);
            self.tree.check_room(self.references.len() as u64)?;
            self.references.push(symbol);
            return Ok(symbol);
        }
        let number = match flags as u32 >> 8 {
            0 => self.stream.count()?,
            packed => packed as usize,
        };
        let found = self.references.get(number.wrapping_sub(1)).copied();
        found.ok_or_else(|| Error::corrupt(format_args!("reference {number} points at nothing")))
    }

    fn referent(&mut self, flags: i32) -> Result<NodeId> {
        match self.reference(flags)? {
            Reference::Object(id) => Ok(id),
            // An attribute cannot be NULL, so an S4 slot that is holds this symbol.
            Reference::Symbol(name) if self.tree.name(name) == b"\x01NULL\x01" => {
                self.tree.add_vector(RType::Null, 0, 0)
            }
            Reference::Symbol(_) => self.tree.add_other("symbol"),
        }
    }

    /// The name of the next item if it is a symbol. Anything else is stepped over.
    pub fn symbol(&mut self, nesting: Nesting) -> Result<Option<u32>> {
        let flags = self.stream.int()?;
        if !matches!(flags as u8, SYMBOL | REFERENCE) {
            return self.item_with(flags, nesting).map(|_| None);
        }
        Ok(if let Reference::Symbol(name) = self.reference(flags)? {
            Some(name)
        } else {
            None
        })
    }

    /// Follows a chain of cells by iteration, so that its length is not nesting. Returns the first
    /// cell's attributes too. A chain that does not end in NULL gives its end as a last value.
    fn cells_with(
        &mut self,
        mut flags: i32,
        nesting: Nesting,
        are_attributes: bool,
    ) -> Result<(Cells, Cells)> {
        let (mut cells, mut attributes) = (Cells::new(), Cells::new());
        if nesting.is_too_deep() {
            return self.skip_item(flags).map(|()| (cells, attributes));
        }
        while matches!(flags as u8, PAIRLIST | CLOSURE | PROMISE | CALL | DOTS) {
            let mut inner = nesting.inside();
            if flags & HAS_ATTRIBUTES != 0 {
                let own = self.cells(inner, true)?;
                attributes = if cells.is_empty() { own } else { attributes };
            }
            let tag = if flags & HAS_TAG != 0 {
                self.symbol(inner)?
            } else {
                None
            };
            if are_attributes {
                inner.keep = tag.is_some_and(|tag| KEPT_ATTRIBUTES.contains(&self.tree.name(tag)));
            }
            self.tree.check_room(cells.len() as u64)?;
            cells.push((tag, self.item(inner)?));
            flags = self.stream.int()?;
        }
        if flags as u8 != NULL {
            cells.push((None, self.item_with(flags, nesting.inside())?));
        }
        Ok((cells, attributes))
    }

    pub fn cells(&mut self, nesting: Nesting, are_attributes: bool) -> Result<Cells> {
        let flags = self.stream.int()?;
        self.cells_with(flags, nesting, are_attributes)
            .map(|(cells, _)| cells)
    }

    pub fn read_attributes(&mut self, id: NodeId, nesting: Nesting) -> Result<()> {
        let cells = self.cells(nesting, true)?;
        self.attach(id, cells)
    }

    fn attach(&mut self, id: NodeId, cells: Cells) -> Result<()> {
        let named: Vec<_> = cells
            .into_iter()
            .filter_map(|(name, value)| Some((name?, value)))
            .collect();
        self.tree.set_attributes(id, &named)
    }

    fn linked(&mut self, flags: i32, nesting: Nesting) -> Result<NodeId> {
        let (cells, attributes) = self.cells_with(flags, nesting, false)?;
        let type_name = match flags as u8 {
            PAIRLIST => return self.named_list(cells, attributes),
            CLOSURE => "closure",
            PROMISE => "promise",
            _ => "language",
        };
        let id = self.tree.add_other(type_name)?;
        self.attach(id, attributes).map(|()| id)
    }

    fn named_list(&mut self, cells: Cells, mut attributes: Cells) -> Result<NodeId> {
        if cells.iter().any(|(name, _)| name.is_some()) {
            let offset = self.kept.len();
            for (name, _) in &cells {
                let name = name.map_or(&[][..], |name| self.tree.name(name));
                reserve(&mut self.kept, name.len() + 5)?;
                push_string(&mut self.kept, Some(name));
            }
            let names = self.add_stored(RType::String, cells.len(), Storage::Kept(offset))?;
            attributes.insert(0, (Some(self.tree.intern(b"names")?), names));
        }
        let id = self
            .tree
            .add_list(&cells.iter().map(|(_, value)| *value).collect::<Vec<_>>())?;
        self.attach(id, attributes).map(|()| id)
    }

    /// It is registered before its parts are read, as its own variables may refer to it.
    pub fn open_environment(&mut self) -> Result<NodeId> {
        let _locked = self.stream.int()?;
        let id = self.tree.add_other("environment")?;
        self.references.push(Reference::Object(id));
        Ok(id)
    }

    fn environment(&mut self, nesting: Nesting) -> Result<NodeId> {
        let id = self.open_environment()?;
        let nesting = Nesting {
            keep: false,
            ..nesting
        };
        let _parent = self.item(nesting.inside())?;
        let mut variables = self.cells(nesting, false)?;
        match self.stream.int()? as u8 {
            NULL => {}
            LIST => {
                for _ in 0..self.stream.length()? {
                    variables.extend(self.cells(nesting, false)?);
                }
            }
            _ => return Err(Error::corrupt("an environment has no valid table")),
        }
        let variables = self.named_list(variables, Cells::new())?;
        self.tree.set_contents(id, variables);
        self.read_attributes(id, nesting).map(|()| id)
    }
}
