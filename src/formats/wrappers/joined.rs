//! Several files as one tree: a named list of their objects, in which a folder is a list too.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use indexmap::IndexMap;

use super::Reader;
use crate::formats::reader::{Format, FormatReader};
use crate::model::packed_strings::{push_string, skip};
use crate::model::{
    Cursor, MAX_DEPTH, Node, NodeId, RType, ReadPlan, ReadValues, Selection, Strings, Tree,
};
use crate::storage::Metrics;
use crate::{Error, Result};

/// The most of a wrapper's decompressed contents that stays in memory.
pub(super) const COPY_IN_MEMORY: usize = 32 << 20;
/// The type name of several files in one.
pub(crate) const ARCHIVE: &str = "archive";
/// Each folder is a level of the tree, on top of those of the files.
const MAX_FOLDERS: usize = MAX_DEPTH / 16;

pub(super) struct Joined {
    tree: Tree,
    root: NodeId,
    /// Each file, and the number that its first object has here.
    files: Vec<(NodeId, Reader)>,
    /// The names of each list that belongs to no file, as packed strings.
    names: HashMap<NodeId, Bytes>,
    is_workspace: bool,
}

enum Item {
    Object(NodeId),
    Folder(IndexMap<String, Item>),
}

impl Joined {
    /// Each file has the steps of its path. In a workspace, that is just its name.
    pub fn of(files: Vec<(Vec<String>, Reader)>, is_workspace: bool) -> Result<Reader> {
        let mut this = Self {
            tree: Tree::default(),
            root: 0,
            files: Vec::new(),
            names: HashMap::new(),
            is_workspace,
        };
        let mut top = IndexMap::new();
        for (mut steps, file) in files {
            let offset = this.tree.graft(file.root().tree())?;
            let (name, mut folder) = (steps.pop().unwrap_or_default(), &mut top);
            let clash = || {
                Error::unsupported(format_args!(
                    "its file {name:?} lies below another file, or in more than {MAX_FOLDERS} folders"
                ))
            };
            for (depth, step) in steps.into_iter().enumerate() {
                folder = match folder
                    .entry(step)
                    .or_insert_with(|| Item::Folder(IndexMap::new()))
                {
                    Item::Folder(inner) if depth < MAX_FOLDERS => inner,
                    _ => return Err(clash()),
                };
            }
            // As when it is unpacked, a later file of one name replaces the earlier.
            folder.insert(name, Item::Object(offset + file.root().id));
            this.files.push((offset, file));
        }
        let list = this.add_folder(top)?;
        this.root = if is_workspace {
            list
        } else {
            this.tree.add_other(ARCHIVE)?
        };
        if !is_workspace {
            this.tree.set_contents(this.root, list);
        }
        Ok(Arc::new(this))
    }

    fn add_folder(&mut self, folder: IndexMap<String, Item>) -> Result<NodeId> {
        let (mut packed, mut elements) = (Vec::new(), Vec::new());
        for (name, item) in folder {
            push_string(&mut packed, Some(name.as_bytes()));
            elements.push(match item {
                Item::Object(id) => id,
                Item::Folder(inner) => self.add_folder(inner)?,
            });
        }
        let names = self.tree.add_vector(RType::String, elements.len(), 0)?;
        self.names.insert(names, packed.into());
        let (list, attribute) = (self.tree.add_list(&elements)?, self.tree.intern(b"names")?);
        self.tree
            .set_attributes(list, &[(attribute, names)])
            .map(|()| list)
    }

    /// The number of the file that an object is from, and the object in that file's own tree.
    fn source_of(&self, id: NodeId) -> Option<(usize, Node<'_>)> {
        let number = self
            .files
            .partition_point(|(offset, _)| *offset <= id)
            .checked_sub(1)?;
        let (offset, file) = &self.files[number];
        let tree = file.root().tree();
        (((id - offset) as usize) < tree.len()).then(|| (number, tree.node(id - offset)))
    }

    fn cursor_of(
        &self,
        file: usize,
        selection: Selection,
        plan: &ReadPlan,
    ) -> Result<(usize, Cursor)> {
        Ok((
            file,
            Arc::clone(&self.files[file].1)
                .cursors(&[selection], plan)?
                .swap_remove(0),
        ))
    }
}

impl FormatReader for Joined {
    fn format(&self) -> Format {
        if self.is_workspace {
            Format::RData
        } else {
            Format::Archive
        }
    }

    fn root(&self) -> Node<'_> {
        self.tree.node(self.root)
    }

    fn cursors(self: Arc<Self>, selections: &[Selection], plan: &ReadPlan) -> Result<Vec<Cursor>> {
        let cursor = |selection: &Selection| {
            let announced = match selection {
                Selection::Elements(id, range) => self
                    .source_of(*id)
                    .map(|(file, own)| (file, Selection::Elements(own.id, range.clone()))),
                Selection::Whole(id) => self
                    .source_of(*id)
                    .map(|(file, own)| (file, Selection::Whole(own.id))),
                Selection::Lookups => None,
            };
            let current = announced
                .map(|(file, selection)| self.cursor_of(file, selection, plan))
                .transpose()?;
            Ok(Box::new(JoinedCursor {
                joined: Arc::clone(&self),
                plan: plan.clone(),
                current,
            }) as Cursor)
        };
        selections.iter().map(cursor).collect()
    }

    fn is_workspace(&self) -> bool {
        self.is_workspace
    }

    fn is_wrapped(&self) -> bool {
        true
    }

    fn verify(&self, metrics: &Metrics) -> Result<()> {
        self.files
            .iter()
            .try_for_each(|(_, file)| file.verify(metrics))
    }

    fn mean_string_len(&self) -> f64 {
        self.files
            .iter()
            .map(|(_, file)| file.mean_string_len())
            .fold(0.0, f64::max)
    }

    fn memory_size(&self) -> usize {
        COPY_IN_MEMORY
            + self
                .files
                .iter()
                .map(|(_, file)| file.memory_size())
                .sum::<usize>()
    }
}

struct JoinedCursor {
    joined: Arc<Joined>,
    plan: ReadPlan,
    /// The file that was read last, and its cursor.
    current: Option<(usize, Cursor)>,
}

impl JoinedCursor {
    fn in_file<T>(
        &mut self,
        vector: Node<'_>,
        read: impl FnOnce(&mut Cursor, Node<'_>) -> Result<T>,
    ) -> Result<T> {
        let (file, own) = self
            .joined
            .source_of(vector.id)
            .ok_or_else(|| Error::invalid("the names of files are text"))?;
        let current = match self.current.take().filter(|(last, _)| *last == file) {
            Some(current) => current,
            None => self
                .joined
                .cursor_of(file, Selection::Lookups, &self.plan)?,
        };
        read(&mut self.current.insert(current).1, own)
    }
}

impl ReadValues for JoinedCursor {
    fn numbers(&mut self, vector: Node<'_>, range: Range<usize>) -> Result<Bytes> {
        self.in_file(vector, |cursor, own| cursor.numbers(own, range))
    }

    fn strings(&mut self, vector: Node<'_>, range: Range<usize>, out: &mut Strings) -> Result<()> {
        match self.joined.names.get(&vector.id) {
            Some(names) => out
                .read_packed(names, skip(names, 0, range.start)?.1, range.len())
                .map(drop),
            None => self.in_file(vector, |cursor, own| cursor.strings(own, range, out)),
        }
    }

    fn check_buildable(&mut self, vector: Node<'_>) -> Result<()> {
        match self.joined.names.contains_key(&vector.id) {
            true => Ok(()),
            false => self.in_file(vector, |cursor, own| cursor.check_buildable(own)),
        }
    }
}
