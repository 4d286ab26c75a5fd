//! The first pass: a qs stream's tree. It is the tree that the same object has in an `.rds` file.

use std::collections::HashMap;

use super::codes::{Content, Opening};
use super::header::Header;
use super::shuffle::unshuffle_whole;
use super::strings;
use crate::formats::rds::{Cells, Nesting, Objects, TOO_DEEP, parse_embedded};
use crate::formats::stream::{Marks, PieceReader, Pieces};
use crate::model::{NodeId, RType};
use crate::{Error, Result};

/// Marks the `place` of a vector that was left in the stream. The other bits are its number among the marks.
pub(super) const IN_STREAM: u64 = 1 << 63;

/// The bytes that each element of this type takes, if that is fixed.
pub(super) fn width(r_type: RType) -> Option<usize> {
    (r_type != RType::String).then(|| r_type.width())
}

pub(super) struct Parser<P> {
    pub stream: PieceReader<P>,
    pub objects: Objects,
    pub marks: Marks,
    /// Those outside embedded objects, if they are needed to tell whether the file is shuffled.
    pub row_names: Vec<NodeId>,
    header: Header,
    environments: HashMap<u32, NodeId>,
}

impl<P: Pieces> Parser<P> {
    /// `marks` are an index's, or else empty.
    pub fn new(pieces: P, header: Header, marks: Marks) -> Self {
        let (objects, row_names, environments) = Default::default();
        Self {
            stream: PieceReader::new(pieces),
            objects,
            marks,
            row_names,
            header,
            environments,
        }
    }

    pub fn object(&mut self, nesting: Nesting) -> Result<NodeId> {
        let opening = Opening::read(&mut self.stream)?;
        self.object_with(opening, nesting)
    }

    fn object_with(&mut self, opening: Opening, nesting: Nesting) -> Result<NodeId> {
        let id = match opening.content {
            _ if nesting.is_too_deep() => {
                self.skip_object(opening)?;
                return self.objects.tree.add_other(TOO_DEEP);
            }
            Content::Null => self.objects.tree.add_vector(RType::Null, 0, 0)?,
            Content::Vector(RType::List, len) => self.list(len, nesting)?,
            Content::Vector(r_type, len) => self.vector(r_type, len, nesting)?,
            Content::Embedded(len) => {
                parse_embedded(self.stream.take(len)?, &mut self.objects, nesting)?
            }
            Content::Symbol => self.symbol()?,
            Content::S4 => self.objects.tree.add_other("S4")?,
            Content::Pairlist { cells, has_flags } => {
                let cells = self.cells(cells, has_flags, nesting)?;
                let attributes = self.attributes(opening.attributes, nesting)?;
                return self.objects.named_list(cells, attributes);
            }
            Content::Code(type_name) => self.code(type_name, nesting)?,
            Content::Environment(number) => self.environment(number, nesting.unkept())?,
            Content::Reference(number) => self.referent(number)?,
        };
        if opening.attributes > 0 {
            let attributes = self.attributes(opening.attributes, nesting)?;
            self.objects.attach(id, attributes)?;
        }
        Ok(id)
    }

    fn list(&mut self, len: usize, nesting: Nesting) -> Result<NodeId> {
        self.objects.tree.check_room(len as u64)?;
        let mut elements = Vec::new();
        for _ in 0..len {
            elements.push(self.object(nesting.inside())?);
        }
        self.objects.tree.add_list(&elements)
    }

    fn vector(&mut self, r_type: RType, len: usize, nesting: Nesting) -> Result<NodeId> {
        let Self {
            stream,
            objects,
            marks,
            header,
            ..
        } = self;
        let start = stream.position();
        if !marks.leaves(start, objects.should_keep(r_type, len, nesting)) {
            return objects.keep(r_type, len, |kept| match r_type {
                RType::String => strings::read(stream, len, kept),
                _ => unshuffle_whole(
                    header.planes(r_type),
                    &stream.take(len * r_type.width())?,
                    kept,
                ),
            });
        }
        stream.pause_recording();
        let (number, end) = marks.pass((r_type, len, width(r_type)), start, |count| {
            match width(r_type) {
                Some(width) => stream.skip((count * width) as u64)?,
                None => strings::skip(stream, count)?,
            }
            Ok(stream.position())
        })?;
        stream.seek(end);
        stream.resume_recording();
        objects
            .tree
            .add_vector(r_type, len, IN_STREAM + number as u64)
    }

    fn name(&mut self) -> Result<Option<u32>> {
        strings::read_one(&mut self.stream)?
            .map(|name| self.objects.tree.intern(&name))
            .transpose()
    }

    fn symbol(&mut self) -> Result<NodeId> {
        match self.name()? {
            Some(name) => self.objects.add_symbol(name),
            None => self.objects.tree.add_other("symbol"),
        }
    }

    fn attributes(&mut self, count: u32, nesting: Nesting) -> Result<Cells> {
        self.objects.tree.check_room(count.into())?;
        let mut attributes = Cells::new();
        for _ in 0..count {
            let name = self
                .name()?
                .ok_or_else(|| Error::corrupt("an attribute has no name"))?;
            let inner = nesting.in_attribute(self.objects.tree.name(name));
            let value = self.object(inner)?;
            if !self.header.has_magic && self.objects.tree.name(name) == b"row.names" {
                self.row_names.push(value);
            }
            attributes.push((Some(name), value));
        }
        Ok(attributes)
    }

    fn cells(&mut self, count: u32, has_flags: bool, nesting: Nesting) -> Result<Cells> {
        self.objects.tree.check_room(count.into())?;
        let mut cells = Cells::new();
        for _ in 0..count {
            self.stream.skip(if has_flags { 4 } else { 0 })?;
            cells.push((self.name()?, self.object(nesting.inside())?));
        }
        Ok(cells)
    }

    /// The parts are read because they may hold an environment that a later object refers to.
    fn code(&mut self, type_name: &str, nesting: Nesting) -> Result<NodeId> {
        for _ in 0..3 {
            self.object(nesting.inside())?;
        }
        self.objects.tree.add_other(type_name)
    }

    /// It is registered before its parts are read, as its own variables may refer to it.
    pub fn open_environment(&mut self, number: u32) -> Result<NodeId> {
        let id = self.objects.tree.add_other("environment")?;
        self.environments.insert(number, id);
        Ok(id)
    }

    fn referent(&self, number: u32) -> Result<NodeId> {
        self.environments
            .get(&number)
            .copied()
            .ok_or_else(|| Error::corrupt(format_args!("reference {number} points at nothing")))
    }

    fn environment(&mut self, number: u32, nesting: Nesting) -> Result<NodeId> {
        let id = self.open_environment(number)?;
        let _parent = self.object(nesting.inside())?;
        let mut variables = self.variables(nesting)?;
        match Opening::read(&mut self.stream)? {
            Opening {
                content: Content::Null,
                ..
            } => {}
            Opening {
                content: Content::Vector(RType::List, buckets),
                attributes: 0,
            } => {
                for _ in 0..buckets {
                    variables.extend(self.variables(nesting)?);
                }
            }
            _ => return Err(Error::corrupt("an environment has no valid table")),
        }
        let variables = self.objects.named_list(variables, Cells::new())?;
        self.objects.tree.set_contents(id, variables);
        Ok(id)
    }

    fn variables(&mut self, nesting: Nesting) -> Result<Cells> {
        match Opening::read(&mut self.stream)? {
            Opening {
                content: Content::Null,
                ..
            } => Ok(Cells::new()),
            Opening {
                content: Content::Pairlist { cells, has_flags },
                attributes,
            } => {
                let variables = self.cells(cells, has_flags, nesting)?;
                self.attributes(attributes, nesting).map(|_| variables)
            }
            _ => Err(Error::corrupt("an environment has no valid variables")),
        }
    }
}
