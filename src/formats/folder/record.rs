//! What a folder's index knows of one file.

use bytes::{Buf, BufMut, Bytes};

use crate::Result;
use crate::formats::index_file::{Unusable, list, put_sized, put_zones, sized, zones};
use crate::formats::reader::{Format, FormatReader};
use crate::formats::statistics::VectorStats;
use crate::model::packed_strings::{push_string, skip};
use crate::model::{Cursor, MAX_VECTOR_LEN, Node, NodeId, RType, Tree};

/// A file with more objects, as a list column makes, has only its format recorded, and is always opened.
const MAX_OBJECTS: usize = 20_000;
const MAX_DEPTH: usize = 64;
/// A larger attribute is read from the file.
const MAX_KEPT_BYTES: usize = 256 << 10;
/// A code is a position in one of these lists, so they may only grow.
const FORMATS: [Format; 6] = [
    Format::Qdata,
    Format::Qs2,
    Format::Rds,
    Format::RData,
    Format::Uzuki,
    Format::Qs,
];
const TYPES: [RType; 9] = [
    RType::Null,
    RType::Logical,
    RType::Integer,
    RType::Real,
    RType::Complex,
    RType::String,
    RType::Raw,
    RType::List,
    RType::Other,
];
const OPENS_WITHOUT_A_PASS: u8 = 1;
const HAS_HASH: u8 = 2;

#[derive(Clone)]
pub(crate) struct Record(pub(super) Bytes);

/// A record that has been parsed. Objects are numbered as `objects` gives them.
pub(super) struct Outline {
    pub format: Format,
    /// Even without an index of its own.
    pub opens_without_a_pass: bool,
    pub file_len: u64,
    pub hash: Option<u64>,
    pub tree: Tree,
    /// The values of each object, in qdata's form, if the record has them.
    pub kept: Vec<Option<Bytes>>,
    pub statistics: Vec<VectorStats>,
}

/// An object, and whether planning may read its values.
type Listed<'t> = (Node<'t>, bool);

/// Every object, each after its elements and then its attributes. `None` if a record cannot hold them.
pub(super) fn objects(root: Node<'_>) -> Option<Vec<Listed<'_>>> {
    fn visit<'t>(
        node: Node<'t>,
        is_wanted: bool,
        depth: usize,
        out: &mut Vec<Listed<'t>>,
    ) -> Option<()> {
        if depth > MAX_DEPTH || out.len() >= MAX_OBJECTS || node.contents().is_some() {
            return None;
        }
        node.elements()
            .try_for_each(|element| visit(element, is_wanted, depth + 1, out))?;
        for (name, value) in node.attributes() {
            // Of row names, only the two numbers of the compact form matter to a plan.
            visit(
                value,
                name != b"row.names" || value.len() <= 2,
                depth + 1,
                out,
            )?;
        }
        out.push((node, is_wanted));
        Some(())
    }
    let mut out = Vec::new();
    visit(root, false, 0, &mut out).map(|()| out)
}

fn code<T: PartialEq>(all: &[T], one: T) -> u8 {
    all.iter()
        .position(|known| *known == one)
        .map_or(u8::MAX, |position| position as u8)
}

fn values(vector: Node<'_>, cursor: &mut Cursor) -> Result<Option<Vec<u8>>> {
    if !vector.is_atomic() || vector.len() * vector.r_type().width() > MAX_KEPT_BYTES {
        return Ok(None);
    }
    let mut bytes = Vec::new();
    match vector.r_type() {
        RType::String => cursor
            .byte_strings(vector, 0..vector.len())?
            .iter()
            .for_each(|text| push_string(&mut bytes, text)),
        _ => bytes.extend(cursor.numbers(vector, 0..vector.len())?),
    }
    Ok((bytes.len() <= MAX_KEPT_BYTES).then_some(bytes))
}

impl Record {
    /// `statistics` is ordered by vector, and is called only if the record can be used.
    pub fn of(
        file: &dyn FormatReader,
        file_len: u64,
        statistics: &dyn Fn() -> Result<Vec<VectorStats>>,
        cursor: &mut Cursor,
    ) -> Result<Self> {
        // The format of a file that is always opened is never used, and version 1 has no code for an archive.
        let format = if file.is_wrapped() {
            Format::Rds
        } else {
            file.format()
        };
        let format_alone = Self(vec![code(&FORMATS, format)].into());
        let Some(objects) = objects(file.root()).filter(|_| !file.is_wrapped()) else {
            return Ok(format_alone);
        };
        let (statistics, hash) = (statistics()?, file.stated_hash());
        let flags = (u8::from(file.opens_without_a_pass()) * OPENS_WITHOUT_A_PASS)
            | hash.map_or(0, |_| HAS_HASH);
        let mut out = vec![code(&FORMATS, file.format()), flags];
        out.put_u64_le(file_len);
        out.put_u64_le(hash.unwrap_or(0));
        out.put_u64_le(objects.len() as u64);
        for (node, is_wanted) in objects {
            out.put_u8(code(&TYPES, node.r_type()));
            out.put_u64_le(node.len() as u64);
            out.put_u64_le(node.attributes().len() as u64);
            node.attributes()
                .for_each(|(name, _)| put_sized(&mut out, name));
            let kept = match node.r_type() {
                RType::Other => Some(node.type_name().into()),
                _ if is_wanted => values(node, cursor)?,
                _ => None,
            };
            out.put_u8(kept.is_some().into());
            kept.iter().for_each(|bytes| put_sized(&mut out, bytes));
            let found = statistics.binary_search_by_key(&node.id, |stats| stats.vector);
            put_zones(
                &mut out,
                found.map_or(&[], |position| &statistics[position].zones),
            );
        }
        Ok(if out.len() <= u32::MAX as usize {
            Self(out.into())
        } else {
            format_alone
        })
    }

    /// Whether the file is of a format that has an index of its own.
    pub fn is_of_indexable(&self) -> bool {
        !self.0.starts_with(&[code(&FORMATS, Format::Uzuki)])
    }

    /// `None` if it has only the format.
    pub(super) fn parse(&self) -> Result<Option<Outline>, Unusable> {
        let bytes = &mut self.0.clone();
        if bytes.len() == 1 {
            return Ok(None);
        }
        let format = *FORMATS
            .get(usize::from(bytes.try_get_u8()?))
            .ok_or(Unusable::Damaged)?;
        let (flags, file_len, hash) = (
            bytes.try_get_u8()?,
            bytes.try_get_u64_le()?,
            bytes.try_get_u64_le()?,
        );
        let (tree, kept, statistics) = Default::default();
        let hash = (flags & HAS_HASH != 0).then_some(hash);
        let mut outline = Outline {
            format,
            opens_without_a_pass: flags & OPENS_WITHOUT_A_PASS != 0,
            file_len,
            hash,
            tree,
            kept,
            statistics,
        };
        let mut unclaimed = Vec::new();
        for _ in 0..bytes.try_get_u64_le()? {
            outline.add_object(bytes, &mut unclaimed)?;
        }
        match unclaimed[..] {
            [(_, height)] if height <= MAX_DEPTH => Ok(Some(outline)),
            _ => Err(Unusable::Damaged),
        }
    }
}

impl Outline {
    pub fn root(&self) -> Node<'_> {
        self.tree.node(self.tree.len() as NodeId - 1)
    }

    /// `unclaimed` has the objects that are not yet part of another, each with how deep it goes.
    fn add_object(
        &mut self,
        bytes: &mut Bytes,
        unclaimed: &mut Vec<(NodeId, usize)>,
    ) -> Result<(), Unusable> {
        let r_type = *TYPES
            .get(usize::from(bytes.try_get_u8()?))
            .ok_or(Unusable::Damaged)?;
        let len = Some(bytes.try_get_u64_le()?)
            .filter(|&len| len <= MAX_VECTOR_LEN)
            .ok_or(Unusable::Damaged)? as usize;
        let names = list(bytes, sized)?;
        let kept = (bytes.try_get_u8()? != 0)
            .then(|| sized(bytes))
            .transpose()?;
        let is_whole = |values: &Bytes| match r_type {
            RType::String => skip(values, 0, len).is_ok_and(|passed| passed == (len, values.len())),
            _ => !r_type.is_atomic() || values.len() == len * r_type.width(),
        };
        let element_count = if r_type == RType::List { len } else { 0 };
        let first = unclaimed
            .len()
            .checked_sub(element_count + names.len())
            .filter(|_| kept.iter().all(is_whole));
        let (parts, heights): (Vec<NodeId>, Vec<usize>) =
            unclaimed.drain(first.ok_or(Unusable::Damaged)?..).unzip();
        let (elements, values) = parts.split_at(element_count);
        let tree = &mut self.tree;
        let mut build = || {
            let id = match r_type {
                RType::List => tree.add_list(elements)?,
                RType::Other => tree.add_other(&String::from_utf8_lossy(
                    kept.as_deref().unwrap_or_default(),
                ))?,
                _ => tree.add_vector(r_type, len, 0)?,
            };
            let attributes = names
                .iter()
                .zip(values)
                .map(|(name, &value)| Ok((tree.intern(name)?, value)));
            let attributes = attributes.collect::<Result<Vec<_>>>()?;
            tree.set_attributes(id, &attributes).map(|()| id)
        };
        let id = build().map_err(|_| Unusable::Damaged)?;
        unclaimed.push((id, heights.into_iter().max().map_or(0, |height| height + 1)));
        self.kept.push(kept);
        let zones = zones(bytes)?;
        self.statistics
            .extend((!zones.is_empty()).then_some(VectorStats { vector: id, zones }));
        Ok(())
    }
}
