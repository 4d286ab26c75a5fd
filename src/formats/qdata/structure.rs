//! Reads the structure section into a tree.

use super::tags::{Section, Tag, parse_header};
use crate::formats::blocks::BlockReader;
use crate::model::{NodeId, RType, Tree, check_depth, packed_strings};
use crate::{Error, Result};

/// R's limit on a symbol.
const MAX_NAME_LEN: usize = 10_000;

/// A vector's `place` in this tree is the number of elements before it in its section.
pub(super) struct Structure {
    pub tree: Tree,
    pub root: NodeId,
    /// Its size in the stream.
    pub len: u64,
    /// The number of elements in each section.
    pub counts: [u64; Section::ALL.len()],
}

impl Structure {
    pub fn parse(reader: BlockReader, stream_len: u64) -> Result<Self> {
        let structure = Self {
            tree: Tree::default(),
            root: 0,
            len: 0,
            counts: Default::default(),
        };
        let mut parser = Parser {
            reader,
            structure,
            unclaimed: stream_len,
            elements: Vec::new(),
        };
        parser.structure.root = parser.object(0)?;
        Ok(parser.structure)
    }
}

struct Parser {
    reader: BlockReader,
    structure: Structure,
    /// Bytes of the stream that no header or vector has claimed yet. It bounds every length.
    unclaimed: u64,
    /// The elements of all the lists that are open.
    elements: Vec<NodeId>,
}

impl Parser {
    fn claim(&mut self, count: u64, width: usize) -> Result<()> {
        let left = count
            .checked_mul(width as u64)
            .and_then(|size| self.unclaimed.checked_sub(size));
        self.unclaimed = left.ok_or_else(|| {
            Error::corrupt(format_args!(
                "a length of {count} exceeds the data; the file may be truncated"
            ))
        })?;
        Ok(())
    }

    fn header(&mut self) -> Result<(Tag, u64)> {
        let (tag, len, size) = parse_header(self.reader.peek(self.structure.len)?)?;
        self.structure.len += size as u64;
        self.claim(1, size)?;
        Ok((tag, len))
    }

    fn name(&mut self) -> Result<u32> {
        let at = &mut self.structure.len;
        let (size, Some(len @ ..=MAX_NAME_LEN)) =
            packed_strings::parse_header(self.reader.peek(*at)?)?
        else {
            return Err(Error::corrupt("an attribute's name is NA or too long"));
        };
        *at += size as u64;
        let name = packed_strings::gather(at, len, |at| self.reader.piece(at))?;
        self.claim(1, size + len)?;
        self.structure.tree.intern(&name)
    }

    /// The type, the length and the number of attributes.
    fn opening(&mut self) -> Result<(RType, u64, u64)> {
        let count = match self.header()? {
            (Tag::Object(r_type), len) => return Ok((r_type, len, 0)),
            (Tag::Attributes, count) => count,
        };
        let mut next = self.header()?;
        // qs2 up to 0.1.5 wrote the count twice before a complex vector.
        let repeated = next == (Tag::Attributes, count);
        if repeated {
            next = self.header()?;
        }
        match next {
            (Tag::Object(r_type), len)
                if r_type != RType::Null && (!repeated || r_type == RType::Complex) =>
            {
                Ok((r_type, len, count))
            }
            _ => Err(Error::corrupt(
                "an attribute count is not followed by a vector",
            )),
        }
    }

    fn object(&mut self, depth: usize) -> Result<NodeId> {
        check_depth(depth)?;
        let (r_type, len, attribute_count) = self.opening()?;
        let mut attributes = Vec::new();
        for _ in 0..attribute_count {
            attributes.push((self.name()?, self.object(depth + 1)?));
        }
        let id = match Section::of(r_type) {
            Some(section) => {
                self.claim(len, section.width())?;
                let place = self.structure.counts[section as usize];
                self.structure.counts[section as usize] += len;
                self.structure
                    .tree
                    .add_vector(r_type, len as usize, place)?
            }
            None if r_type == RType::List => self.list(len, depth)?,
            None => self.structure.tree.add_vector(RType::Null, 0, 0)?,
        };
        self.structure.tree.set_attributes(id, &attributes)?;
        Ok(id)
    }

    fn list(&mut self, len: u64, depth: usize) -> Result<NodeId> {
        self.structure.tree.check_room(len)?;
        let first = self.elements.len();
        for _ in 0..len {
            let element = self.object(depth + 1)?;
            self.elements.push(element);
        }
        let id = self.structure.tree.add_list(&self.elements[first..]);
        self.elements.truncate(first);
        id
    }
}
