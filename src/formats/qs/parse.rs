//! The first pass: a qs stream's tree. It is the tree that the same object has in an `.rds` file.

use std::collections::HashMap;

use super::codes::{Content, Opening};
use super::header::Header;
use super::shuffle::unshuffle_whole;
use super::strings;
use super::walk::Walk;
use crate::formats::pieces::PieceReader;
use crate::formats::rds::{Cells, Nesting, Objects, TOO_DEEP, parse_embedded};
use crate::model::{Node, NodeId, RType};
use crate::{Error, Result};

/// Marks the `place` of a vector that was left in the stream. The other bits are its first mark's number.
const IN_STREAM: u64 = 1 << 63;
/// A character vector has a mark before every so many strings, and one at its end.
pub(super) const MARK_EVERY: usize = 4096;

/// Positions in the stream: where each long vector starts, and places within those of text.
#[derive(Default)]
pub(super) struct Marks {
    positions: Vec<u64>,
    strings: u64,
    text_bytes: u64,
}

impl Marks {
    /// The marks from a vector's own on. `None` if it was kept in memory.
    pub fn of(&self, vector: Node<'_>) -> Option<&[u64]> {
        Some(&self.positions[vector.place().checked_sub(IN_STREAM)? as usize..])
    }

    pub fn mean_string_len(&self) -> f64 {
        self.text_bytes as f64 / self.strings.max(1) as f64
    }
}

pub(super) struct Parser {
    pub stream: PieceReader<Walk>,
    pub objects: Objects,
    pub marks: Marks,
    /// Those outside embedded objects, if they are needed to tell whether the file is shuffled.
    pub row_names: Vec<NodeId>,
    header: Header,
    environments: HashMap<u32, NodeId>,
}

impl Parser {
    pub fn new(walk: Walk, header: Header) -> Self {
        let (objects, marks, row_names, environments) = Default::default();
        Self {
            stream: PieceReader::new(walk),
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
        if objects.should_keep(r_type, len, nesting) {
            return objects.keep(r_type, len, |kept| match r_type {
                RType::String => strings::read(stream, len, kept),
                _ => unshuffle_whole(
                    header.planes(r_type),
                    &stream.take(len * r_type.width())?,
                    kept,
                ),
            });
        }
        let (place, start) = (IN_STREAM + marks.positions.len() as u64, stream.position());
        marks.positions.push(start);
        if r_type == RType::String {
            for first in (0..len).step_by(MARK_EVERY) {
                strings::skip(stream, MARK_EVERY.min(len - first))?;
                marks.positions.push(stream.position());
            }
            marks.strings += len as u64;
            marks.text_bytes += stream.position() - start;
        } else {
            stream.skip((len * r_type.width()) as u64)?;
        }
        objects.tree.add_vector(r_type, len, place)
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
