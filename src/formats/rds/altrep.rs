//! Vectors in a compact form: a class, that class's state, and then the attributes.

use encoding_rs::WINDOWS_1252;

use super::codes::{HAS_ATTRIBUTES, HAS_TAG, PAIRLIST, VECTORS};
use super::objects::{Cells, Nesting};
use super::parse::{Parser, TOO_DEEP, UNKNOWN_ALTREP};
use super::values::Storage;
use crate::model::packed_strings::push_string;
use crate::model::{MAX_DEPTH, NodeId, RType};
use crate::util::memory::reserve;
use crate::{Error, Result};

/// No data frame has more rows, and a longer sequence would take hours to write out.
const MAX_SEQUENCE_LEN: f64 = i32::MAX as f64;

/// Packages whose lazy vectors save the plain vector as their state. Another package's state may have
/// the same type and mean something else, such as the name of a file.
const SAVE_THEIR_DATA: [&str; 5] = ["arrow", "stringfish", "vroom", "nanoarrow", "qs2"];

fn malformed(class: &str) -> Error {
    Error::corrupt(format_args!("the state of a {class} is malformed"))
}

impl Parser<'_> {
    pub(super) fn altrep(&mut self, nesting: Nesting) -> Result<NodeId> {
        let (class, package) = (self.class_part(nesting)?, self.class_part(nesting)?);
        let storage_type = self.cells(nesting, false)?;
        let is_read_now =
            (package == "base" && class.starts_with("compact_")) || package == "stringfish";
        let state = self.item(if is_read_now {
            nesting.inside().kept()
        } else {
            nesting.inside()
        })?;
        let state_type = self.objects.tree.node(state).r_type();
        let is_the_vector = self.declared_type(&storage_type) == Some(state_type);
        let id = match (package.as_str(), class.as_str()) {
            _ if nesting.depth + 2 > MAX_DEPTH => self.objects.tree.add_other(TOO_DEEP)?,
            (package, _) if is_the_vector && SAVE_THEIR_DATA.contains(&package) => state,
            ("stringfish", _) if state_type == RType::Raw => self.stringfish(state)?,
            ("base", "compact_intseq") => self.sequence(RType::Integer, state)?,
            ("base", "compact_realseq") => self.sequence(RType::Real, state)?,
            ("base", "deferred_string") => self.deferred_string(state)?,
            ("base", wrapper) if wrapper.starts_with("wrap_") => self.unwrap(state)?,
            _ => self
                .objects
                .tree
                .add_other(&format!("{UNKNOWN_ALTREP} {class} of package {package}"))?,
        };
        self.read_attributes(id, nesting).map(|()| id)
    }

    /// One cell of the pairlist that names the class.
    fn class_part(&mut self, nesting: Nesting) -> Result<String> {
        let flags = self.stream.int()?;
        let is_cell = flags as u8 == PAIRLIST && flags & (HAS_ATTRIBUTES | HAS_TAG) == 0;
        let name = if is_cell {
            self.symbol(nesting.inside())?
        } else {
            None
        };
        Ok(String::from_utf8_lossy(
            self.objects
                .tree
                .name(name.ok_or_else(|| malformed("compact vector"))?),
        )
        .into_owned())
    }

    /// The bytes of a short vector of this type and length.
    fn kept_bytes(&self, id: NodeId, r_type: RType, len: usize) -> Option<&[u8]> {
        let vector = Some(self.objects.tree.node(id))
            .filter(|vector| (vector.r_type(), vector.len()) == (r_type, len))?;
        let Storage::Kept(offset) = self.objects.storage[vector.place() as usize] else {
            return None;
        };
        self.objects.kept.get(offset..offset + len * r_type.width())
    }

    /// The type that the class says its vectors have.
    fn declared_type(&self, cells: &Cells) -> Option<RType> {
        let code: i32 =
            bytemuck::pod_read_unaligned(self.kept_bytes(cells.first()?.1, RType::Integer, 1)?);
        VECTORS
            .iter()
            .find(|(known, _)| i32::from(*known) == code)
            .map(|&(_, r_type)| r_type)
    }

    fn stringfish(&mut self, state: NodeId) -> Result<NodeId> {
        let bytes = self.kept_bytes(state, RType::Raw, self.objects.tree.node(state).len());
        let (len, strings) = bytes
            .and_then(unpack_stringfish)
            .ok_or_else(|| malformed("stringfish vector"))?;
        self.objects.keep(RType::String, len, |kept| {
            reserve(kept, strings.len()).map(|()| kept.extend(strings))
        })
    }

    fn sequence(&mut self, r_type: RType, state: NodeId) -> Result<NodeId> {
        // R 3.5.0 wrote the state as integers.
        let doubles = self
            .kept_bytes(state, RType::Real, 3)
            .map(bytemuck::pod_read_unaligned::<[f64; 3]>);
        let integers = self
            .kept_bytes(state, RType::Integer, 3)
            .map(bytemuck::pod_read_unaligned::<[i32; 3]>);
        let [len, start, step] = doubles
            .or(integers.map(|state| state.map(f64::from)))
            .ok_or_else(|| malformed("sequence"))?;
        if len > MAX_SEQUENCE_LEN {
            return Err(Error::limit(format_args!(
                "a compact sequence claims the length {len}, above the limit of {MAX_SEQUENCE_LEN}"
            )));
        }
        let bound = if r_type == RType::Integer {
            i32::MAX.into()
        } else {
            f64::MAX
        };
        let in_range = [start, start + step * (len - 1.0)]
            .iter()
            .all(|end| end.abs() <= bound);
        if !(len >= 0.0 && len.fract() == 0.0 && step.abs() == 1.0 && in_range) {
            return Err(malformed("sequence"));
        }
        self.objects
            .add_stored(r_type, len as usize, Storage::Sequence { start, step })
    }

    /// The two parts of a state: a vector, and what the class knows about it.
    fn pair(&self, state: NodeId, class: &str) -> Result<[NodeId; 2]> {
        let parts: Vec<_> = self
            .objects
            .tree
            .node(state)
            .elements()
            .map(|part| part.id)
            .collect();
        parts.try_into().map_err(|_| malformed(class))
    }

    fn deferred_string(&mut self, state: NodeId) -> Result<NodeId> {
        let [numbers, options] = self.pair(state, "deferred string")?;
        let penalty = self
            .kept_bytes(options, RType::Integer, 1)
            .map_or(0, bytemuck::pod_read_unaligned);
        let source = self.objects.tree.node(numbers);
        match source.r_type() {
            RType::Integer | RType::Real => self.objects.add_stored(
                RType::String,
                source.len(),
                Storage::Formatted { numbers, penalty },
            ),
            _ => self.unwrap_unknown(numbers),
        }
    }

    fn unwrap(&mut self, state: NodeId) -> Result<NodeId> {
        let [inner, _] = self.pair(state, "wrapper")?;
        match self.objects.tree.node(inner).r_type() {
            RType::Null | RType::Other => self.unwrap_unknown(inner),
            // Nothing else refers to the inner vector, so it can take the wrapper's attributes.
            _ => Ok(inner),
        }
    }

    fn unwrap_unknown(&self, inner: NodeId) -> Result<NodeId> {
        let is_unknown = self
            .objects
            .tree
            .node(inner)
            .type_name()
            .starts_with(UNKNOWN_ALTREP);
        if is_unknown {
            Ok(inner)
        } else {
            Err(malformed("compact vector"))
        }
    }
}

/// The state is a `u64` count, a `u32` length for each string, a byte for each one's encoding, and the text.
fn unpack_stringfish(state: &[u8]) -> Option<(usize, Vec<u8>)> {
    const LATIN1: u8 = 2;
    const NA: u8 = 255;
    let (count, rest) = state.split_first_chunk()?;
    let count = usize::try_from(u64::from_le_bytes(*count)).ok()?;
    let (lengths, rest) = rest.split_at_checked(count.checked_mul(4)?)?;
    let (encodings, mut text) = rest.split_at_checked(count)?;
    let mut strings = Vec::new();
    for (&len, &encoding) in lengths.as_chunks().0.iter().zip(encodings) {
        let own = text.split_off(..i32::from_le_bytes(len).try_into().ok()?)?;
        match encoding {
            NA => push_string(&mut strings, None),
            LATIN1 => push_string(
                &mut strings,
                Some(WINDOWS_1252.decode_without_bom_handling(own).0.as_bytes()),
            ),
            _ => push_string(&mut strings, Some(own)),
        }
    }
    text.is_empty().then_some((count, strings))
}
