//! The shape of an R object, without its values.

use std::collections::HashMap;
use std::ops::Range;

use indexmap::IndexSet;

use super::r_type::RType;
use crate::util::memory::reserve;
use crate::{Error, Result};

/// How deep lists and attributes may nest. It keeps every recursive walk within a small stack.
pub(crate) const MAX_DEPTH: usize = 512;
/// R's limit on a vector's length.
pub(crate) const MAX_VECTOR_LEN: u64 = 1 << 52;
/// How many objects a file may hold. A tree of this size takes 2.5 GiB.
const MAX_OBJECTS: usize = 1 << 26;
/// How many bytes the distinct attribute names of a file may take.
const MAX_NAME_BYTES: usize = 1 << 28;

pub(crate) type NodeId = u32;
type NameId = u32;

pub(crate) fn check_depth(depth: usize) -> Result<()> {
    if depth > MAX_DEPTH {
        return Err(Error::limit(format_args!(
            "objects are nested more than {MAX_DEPTH} deep"
        )));
    }
    Ok(())
}

/// An arena, because a list column makes an object of every row.
#[derive(Default)]
pub(crate) struct Tree {
    entries: Vec<Entry>,
    elements: Vec<NodeId>,
    attributes: Vec<(NameId, NodeId)>,
    names: IndexSet<Box<[u8]>, ahash::RandomState>,
    name_bytes: usize,
    /// An environment's variables, as a named list. They may lead back to the environment, so only
    /// a path or a search looks inside one; every recursive walk treats it as a leaf. An archive has
    /// its members here, and an external pointer the raw vector that it keeps alive.
    contents: HashMap<NodeId, NodeId>,
}

#[derive(Clone)]
struct Entry {
    r_type: RType,
    len: usize,
    /// For a vector, whatever its format needs to find it. For a list, its start in `elements`.
    /// For any other object, the name of its type.
    place: u64,
    attributes: Range<u32>,
}

impl Tree {
    pub fn node(&self, id: NodeId) -> Node<'_> {
        Node { tree: self, id }
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn intern(&mut self, name: &[u8]) -> Result<NameId> {
        if let Some(known) = self.names.get_index_of(name) {
            return Ok(known as NameId);
        }
        self.name_bytes += name.len() + 32;
        if self.name_bytes > MAX_NAME_BYTES {
            return Err(Error::limit("the attribute names take more than 256 MiB"));
        }
        Ok(self.names.insert_full(name.into()).0 as NameId)
    }

    pub fn name(&self, id: NameId) -> &[u8] {
        &self.names[id as usize]
    }

    pub fn add_vector(&mut self, r_type: RType, len: usize, place: u64) -> Result<NodeId> {
        self.check_room(1)?;
        reserve(&mut self.entries, 1)?;
        self.entries.push(Entry {
            r_type,
            len,
            place,
            attributes: 0..0,
        });
        Ok(self.entries.len() as NodeId - 1)
    }

    pub fn add_list(&mut self, elements: &[NodeId]) -> Result<NodeId> {
        let id = self.add_vector(RType::List, elements.len(), self.elements.len() as u64)?;
        self.elements.extend_from_slice(elements);
        Ok(id)
    }

    pub fn add_other(&mut self, type_name: &str) -> Result<NodeId> {
        let name = self.intern(type_name.as_bytes())?;
        self.add_vector(RType::Other, 0, name.into())
    }

    /// Fails if `more` objects would exceed the limit.
    pub fn check_room(&self, more: u64) -> Result<()> {
        let used = self
            .entries
            .len()
            .max(self.elements.len())
            .max(self.attributes.len());
        if more > MAX_OBJECTS.saturating_sub(used) as u64 {
            return Err(Error::limit(format_args!(
                "the file holds more than {MAX_OBJECTS} objects, or the length of a list is corrupt"
            )));
        }
        Ok(())
    }

    pub fn set_attributes(&mut self, id: NodeId, attributes: &[(NameId, NodeId)]) -> Result<()> {
        self.check_room(attributes.len() as u64)?;
        let start = self.attributes.len() as u32;
        self.attributes.extend_from_slice(attributes);
        self.entries[id as usize].attributes = start..self.attributes.len() as u32;
        Ok(())
    }

    /// Adds all the objects of another tree, and gives what their numbers have grown by. The `place` of a
    /// vector keeps its meaning only to the other tree's format.
    pub fn graft(&mut self, other: &Tree) -> Result<NodeId> {
        self.check_room(
            other
                .len()
                .max(other.elements.len())
                .max(other.attributes.len()) as u64,
        )?;
        let names = other
            .names
            .iter()
            .map(|name| self.intern(name))
            .collect::<Result<Vec<_>>>()?;
        let (offset, elements, attributes) = (
            self.len() as NodeId,
            self.elements.len() as u64,
            self.attributes.len() as u32,
        );
        reserve(&mut self.entries, other.len())?;
        self.entries.extend(other.entries.iter().map(|entry| Entry {
            place: match entry.r_type {
                RType::List => entry.place + elements,
                RType::Other => names[entry.place as usize].into(),
                _ => entry.place,
            },
            attributes: entry.attributes.start + attributes..entry.attributes.end + attributes,
            ..*entry
        }));
        self.elements
            .extend(other.elements.iter().map(|id| id + offset));
        self.attributes.extend(
            other
                .attributes
                .iter()
                .map(|&(name, id)| (names[name as usize], id + offset)),
        );
        self.contents.extend(
            other
                .contents
                .iter()
                .map(|(owner, id)| (owner + offset, id + offset)),
        );
        Ok(offset)
    }

    pub fn set_contents(&mut self, environment: NodeId, variables: NodeId) {
        self.contents.insert(environment, variables);
    }
}

/// One object of a tree.
#[derive(Clone, Copy)]
pub(crate) struct Node<'t> {
    tree: &'t Tree,
    pub id: NodeId,
}

impl<'t> Node<'t> {
    fn entry(self) -> &'t Entry {
        &self.tree.entries[self.id as usize]
    }

    pub fn tree(self) -> &'t Tree {
        self.tree
    }

    pub fn r_type(self) -> RType {
        self.entry().r_type
    }

    pub fn type_name(self) -> &'t str {
        match self.r_type() {
            RType::Other => {
                std::str::from_utf8(self.tree.name(self.place() as NameId)).unwrap_or("other")
            }
            known => known.name(),
        }
    }

    pub fn len(self) -> usize {
        self.entry().len
    }

    pub fn place(self) -> u64 {
        self.entry().place
    }

    pub fn is_atomic(self) -> bool {
        self.r_type().is_atomic()
    }

    /// Whether this is an object that has only slots. Unlike an environment, it cannot hold itself.
    pub fn is_s4(self) -> bool {
        self.r_type() == RType::Other && self.type_name() == "S4"
    }

    /// The elements of a list, and nothing for any other type.
    pub fn elements(self) -> impl ExactSizeIterator<Item = Node<'t>> + Clone {
        self.elements_in(
            0..if self.r_type() == RType::List {
                self.len()
            } else {
                0
            },
        )
    }

    pub fn elements_in(
        self,
        range: Range<usize>,
    ) -> impl ExactSizeIterator<Item = Node<'t>> + Clone {
        range.map(move |position| self.element(position))
    }

    pub fn element(self, position: usize) -> Node<'t> {
        self.tree
            .node(self.tree.elements[self.place() as usize + position])
    }

    pub fn attributes(self) -> impl ExactSizeIterator<Item = (&'t [u8], Node<'t>)> {
        let Range { start, end } = self.entry().attributes;
        let pairs = self.tree.attributes[start as usize..end as usize].iter();
        pairs.map(move |&(name, value)| (self.tree.name(name), self.tree.node(value)))
    }

    pub fn attribute(self, name: &str) -> Option<Node<'t>> {
        self.attributes()
            .find(|(known, _)| *known == name.as_bytes())
            .map(|(_, value)| value)
    }

    /// A slot of a slot, and so on. `None` if one is missing or NULL.
    pub fn slot(self, path: &[&str]) -> Option<Node<'t>> {
        let found = path
            .iter()
            .try_fold(self, |owner, name| owner.attribute(name))?;
        (found.r_type() != RType::Null).then_some(found)
    }

    pub fn has_slots(self, names: &[&str]) -> bool {
        names.iter().all(|name| self.attribute(name).is_some())
    }

    /// An attribute that is a character vector.
    pub fn text_attribute(self, name: &str) -> Option<Node<'t>> {
        self.attribute(name)
            .filter(|value| value.r_type() == RType::String)
    }

    /// The `names` attribute, if it has one name for each element.
    pub fn names(self) -> Option<Node<'t>> {
        self.text_attribute("names")
            .filter(|names| names.len() == self.len())
    }

    pub fn contents(self) -> Option<Node<'t>> {
        self.tree
            .contents
            .get(&self.id)
            .map(|&id| self.tree.node(id))
    }

    /// Calls `visit` on every atomic vector of this object and its attributes, in stream order.
    pub fn for_each_vector(self, visit: &mut dyn FnMut(Node<'t>)) {
        if self.r_type() == RType::Other && !self.is_s4() {
            return;
        }
        for (_, value) in self.attributes() {
            value.for_each_vector(visit);
        }
        for element in self.elements() {
            element.for_each_vector(visit);
        }
        if self.is_atomic() {
            visit(self);
        }
    }
}
