//! What a first pass collects: the tree, and the values of its short vectors.

use super::values::Storage;
use crate::Result;
use crate::model::packed_strings::push_string;
use crate::model::{MAX_DEPTH, NodeId, RType, Tree};
use crate::util::memory::reserve;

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

/// Where an item stands.
#[derive(Clone, Copy)]
pub(crate) struct Nesting {
    pub depth: usize,
    keep: bool,
}

impl Nesting {
    pub const ROOT: Self = Self {
        depth: 0,
        keep: false,
    };

    pub fn inside(self) -> Self {
        Self {
            depth: self.depth + 1,
            ..self
        }
    }

    pub fn in_attribute(self, name: &[u8]) -> Self {
        Self {
            keep: KEPT_ATTRIBUTES.contains(&name),
            ..self.inside()
        }
    }

    pub fn is_too_deep(self) -> bool {
        self.depth > MAX_DEPTH
    }

    pub fn kept(self) -> Self {
        Self { keep: true, ..self }
    }

    pub fn unkept(self) -> Self {
        Self {
            keep: false,
            ..self
        }
    }
}

/// The tags and values of a pairlist.
pub(crate) type Cells = Vec<(Option<u32>, NodeId)>;

#[derive(Default)]
pub(crate) struct Objects {
    pub tree: Tree,
    pub(super) storage: Vec<Storage>,
    pub(super) kept: Vec<u8>,
}

impl Objects {
    pub fn should_keep(&self, r_type: RType, len: usize, nesting: Nesting) -> bool {
        let size = len * r_type.width().max(8);
        nesting.keep || len <= ALWAYS_KEPT_LEN || self.kept.len() + size <= KEPT_BUDGET
    }

    /// Adds a vector whose elements `read` appends, in qdata's form.
    pub fn keep(
        &mut self,
        r_type: RType,
        len: usize,
        read: impl FnOnce(&mut Vec<u8>) -> Result<()>,
    ) -> Result<NodeId> {
        let offset = self.kept.len().next_multiple_of(r_type.width().min(8));
        self.kept.resize(offset, 0);
        read(&mut self.kept)?;
        self.add_stored(r_type, len, Storage::Kept(offset))
    }

    pub(super) fn add_stored(
        &mut self,
        r_type: RType,
        len: usize,
        storage: Storage,
    ) -> Result<NodeId> {
        self.storage.push(storage);
        self.tree
            .add_vector(r_type, len, self.storage.len() as u64 - 1)
    }

    pub fn add_symbol(&mut self, name: u32) -> Result<NodeId> {
        match self.tree.name(name) {
            // An attribute cannot be NULL, so an S4 slot that is holds this symbol.
            b"\x01NULL\x01" => self.tree.add_vector(RType::Null, 0, 0),
            _ => self.tree.add_other("symbol"),
        }
    }

    pub fn attach(&mut self, id: NodeId, attributes: Cells) -> Result<()> {
        let named: Vec<_> = attributes
            .into_iter()
            .filter_map(|(name, value)| Some((name?, value)))
            .collect();
        self.tree.set_attributes(id, &named)
    }

    pub fn named_list(&mut self, cells: Cells, mut attributes: Cells) -> Result<NodeId> {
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
}
