//! The first pass: a serialization's tree. Code is stepped over and never evaluated.

use bytes::Bytes;
use encoding_rs::{Encoding, UTF_8};

use super::codes::*;
use super::container::is_serialization;
use super::objects::{Cells, Nesting, Objects};
use super::stream::{Dialect, Form, Stream};
use super::values::Storage;
use crate::formats::stream::{BoxedPieces, Contents, Marks, in_order};
use crate::model::packed_strings::parse_header;
use crate::model::{NodeId, RType};
use crate::{Error, Result};

/// How the type name of a vector in an unknown compact form begins.
pub(crate) const UNKNOWN_ALTREP: &str = "ALTREP class";

/// The type name of what lies deeper than the tree goes.
pub(crate) const TOO_DEEP: &str = "object nested too deep";

pub(super) struct Parsed {
    pub objects: Objects,
    pub root: NodeId,
    pub dialect: Dialect,
    pub is_rdata: bool,
    pub contents: Contents,
}

/// `marks` are an index's, or else empty.
pub(super) fn parse(pieces: BoxedPieces, marks: Marks, skeleton_limit: usize) -> Result<Parsed> {
    let mut stream = Stream::new(pieces, Dialect::default());
    stream.bytes.record_skeleton(skeleton_limit);
    let is_rdata = read_header(&mut stream)?;
    let mut objects = Objects::default();
    let mut parser = Parser::new(stream, &mut objects, Some(marks));
    let mut root = parser.item(Nesting::ROOT)?;
    if is_rdata && parser.objects.tree.node(root).r_type() == RType::Null {
        root = parser.objects.tree.add_list(&[])?;
    }
    let (len, skeleton) = (
        parser.stream.bytes.position(),
        parser.stream.bytes.take_skeleton(),
    );
    // Reading to the end is also what checks a compressor's own checksum.
    let mut has_more = false;
    while let rest @ [_, ..] = parser.stream.bytes.peek()? {
        has_more |= !rest
            .iter()
            .all(|byte| byte.is_ascii_whitespace() || *byte == 0);
        let len = rest.len() as u64;
        parser.stream.bytes.skip(len)?;
    }
    let contents = Contents {
        marks: parser.marks.unwrap_or_default(),
        len,
        has_more,
        hash: None,
        skeleton,
    };
    Ok(Parsed {
        dialect: parser.stream.dialect,
        objects,
        root,
        is_rdata,
        contents,
    })
}

/// Adds the object of a serialization that lies within another format, with all its values.
pub(crate) fn parse_embedded(
    bytes: Bytes,
    objects: &mut Objects,
    nesting: Nesting,
) -> Result<NodeId> {
    if !is_serialization(&bytes) {
        return Err(Error::corrupt(
            "an embedded object is not an R serialization",
        ));
    }
    let mut rest = bytes;
    let mut stream = Stream::new(
        in_order(move || Ok(std::mem::take(&mut rest))),
        Dialect::default(),
    );
    read_header(&mut stream)?;
    Parser::new(stream, objects, None).item(nesting)
}

/// Returns whether this is an `.RData` file.
fn read_header(stream: &mut Stream) -> Result<bool> {
    if !is_serialization(stream.bytes.peek()?) {
        return Err(Error::unsupported(
            "compressed, but what it holds is not an R serialization",
        ));
    }
    let line = |stream: &mut Stream| {
        let first = stream.bytes.byte()?;
        while stream.bytes.byte()? != b'\n' {}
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

#[derive(Clone, Copy)]
pub(super) enum Reference {
    Symbol(u32),
    Object(NodeId),
}

pub(super) struct Parser<'o> {
    pub stream: Stream,
    pub objects: &'o mut Objects,
    references: Vec<Reference>,
    /// `None` if the stream will not be read again, so that every vector is kept.
    marks: Option<Marks>,
}

impl<'o> Parser<'o> {
    fn new(stream: Stream, objects: &'o mut Objects, marks: Option<Marks>) -> Self {
        Self {
            stream,
            objects,
            references: Vec::new(),
            marks,
        }
    }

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
                let (_protected, tag) =
                    (self.item(nesting.inside())?, self.item(nesting.inside())?);
                // Biostrings keeps its sequences there.
                if self.objects.tree.node(tag).r_type() == RType::Raw {
                    self.objects.tree.set_contents(id, tag);
                }
                id
            }
            NIL | NULL => return self.objects.tree.add_vector(RType::Null, 0, 0),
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
        self.objects.tree.check_room(len as u64)?;
        let mut elements = Vec::new();
        for _ in 0..len {
            elements.push(self.item(nesting.inside())?);
        }
        self.objects.tree.add_list(&elements)
    }

    fn vector(&mut self, r_type: RType, nesting: Nesting) -> Result<NodeId> {
        let len = self.stream.length()?;
        let (start, stream) = (self.stream.bytes.position(), &mut self.stream);
        let is_worth_keeping = self.objects.should_keep(r_type, len, nesting);
        let Some(marks) = self
            .marks
            .as_mut()
            .filter(|marks| marks.leaves(start, is_worth_keeping))
        else {
            return self
                .objects
                .keep(r_type, len, |kept| stream.vector(r_type, len, kept));
        };
        stream.bytes.pause_recording();
        let (number, end) = marks.pass(
            (r_type, len, stream.dialect.width(r_type)),
            start,
            |count| {
                stream.skip_vector(r_type, count)?;
                Ok(stream.bytes.position())
            },
        )?;
        stream.bytes.seek(end);
        stream.bytes.resume_recording();
        self.objects
            .add_stored(r_type, len, Storage::Stored(number))
    }

    fn skipped(&mut self, flags: i32, type_name: &str) -> Result<NodeId> {
        self.skip_item(flags)?;
        self.objects.tree.add_other(type_name)
    }

    /// Objects that hold no data, up to any items inside them.
    pub fn opaque(&mut self, code: u8) -> Result<NodeId> {
        let id = self.objects.tree.add_other(match code {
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
            let symbol =
                Reference::Symbol(self.objects.tree.intern(&name[parse_header(&name)?.0..])?);
            self.objects.tree.check_room(self.references.len() as u64)?;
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
            Reference::Symbol(name) => self.objects.add_symbol(name),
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
                inner = nesting.in_attribute(tag.map_or(&[], |tag| self.objects.tree.name(tag)));
            }
            self.objects.tree.check_room(cells.len() as u64)?;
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
        self.objects.attach(id, cells)
    }

    fn linked(&mut self, flags: i32, nesting: Nesting) -> Result<NodeId> {
        let (cells, attributes) = self.cells_with(flags, nesting, false)?;
        let type_name = match flags as u8 {
            PAIRLIST => return self.objects.named_list(cells, attributes),
            CLOSURE => "closure",
            PROMISE => "promise",
            _ => "language",
        };
        let id = self.objects.tree.add_other(type_name)?;
        self.objects.attach(id, attributes)?;
        // A promise has its value first. Until it is forced, that is a special symbol.
        let value = cells
            .first()
            .map(|&(_, value)| value)
            .filter(|_| flags as u8 == PROMISE);
        Ok(value
            .filter(|&value| self.objects.tree.node(value).type_name() != "symbol")
            .unwrap_or(id))
    }

    /// It is registered before its parts are read, as its own variables may refer to it.
    pub fn open_environment(&mut self) -> Result<NodeId> {
        let _locked = self.stream.int()?;
        let id = self.objects.tree.add_other("environment")?;
        self.references.push(Reference::Object(id));
        Ok(id)
    }

    fn environment(&mut self, nesting: Nesting) -> Result<NodeId> {
        let id = self.open_environment()?;
        let nesting = nesting.unkept();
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
        let variables = self.objects.named_list(variables, Cells::new())?;
        self.objects.tree.set_contents(id, variables);
        self.read_attributes(id, nesting).map(|()| id)
    }
}
