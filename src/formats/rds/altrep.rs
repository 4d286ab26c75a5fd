//! Vectors in a compact form: a class, that class's state, and then the attributes.

use super::codes::{HAS_ATTRIBUTES, HAS_TAG, PAIRLIST};
use super::parse::{Nesting, Parser, UNKNOWN_ALTREP};
use super::values::Storage;
use crate::model::{NodeId, RType};
use crate::{Error, Result};

/// No data frame has more rows, and a longer sequence would take hours to write out.
const MAX_SEQUENCE_LEN: f64 = i32::MAX as f64;

fn malformed(class: &str) -> Error {
    Error::corrupt(format_args!("the state of a {class} is malformed"))
}

impl Parser {
    pub(super) fn altrep(&mut self, nesting: Nesting) -> Result<NodeId> {
        let (class, package) = (self.class_part(nesting)?, self.class_part(nesting)?);
        let _storage_type = self.cells(nesting, false)?;
        let is_sequence = package == "base" && class.starts_with("compact_");
        let state = self.item(if is_sequence {
            nesting.inside()?.kept()
        } else {
            nesting.inside()?
        })?;
        let id = match (package.as_str(), class.as_str()) {
            ("base", "compact_intseq") => self.sequence(RType::Integer, state)?,
            ("base", "compact_realseq") => self.sequence(RType::Real, state)?,
            ("base", "deferred_string") => self.deferred_string(state)?,
            ("base", wrapper) if wrapper.starts_with("wrap_") => self.unwrap(state)?,
            _ => self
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
            self.symbol(nesting.inside()?)?
        } else {
            None
        };
        Ok(String::from_utf8_lossy(
            self.tree
                .name(name.ok_or_else(|| malformed("compact vector"))?),
        )
        .into_owned())
    }

    /// The bytes of a short vector of this type and length.
    fn kept_bytes(&self, id: NodeId, r_type: RType, len: usize) -> Option<&[u8]> {
        let vector = Some(self.tree.node(id))
            .filter(|vector| (vector.r_type(), vector.len()) == (r_type, len))?;
        let Storage::Kept(offset) = self.storage[vector.place() as usize] else {
            return None;
        };
        self.kept.get(offset..offset + len * r_type.width())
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
        self.add_stored(r_type, len as usize, Storage::Sequence { start, step })
    }

    /// The two parts of a state: a vector, and what the class knows about it.
    fn pair(&self, state: NodeId, class: &str) -> Result<[NodeId; 2]> {
        let parts: Vec<_> = self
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
        let source = self.tree.node(numbers);
        match source.r_type() {
            RType::Integer | RType::Real => self.add_stored(
                RType::String,
                source.len(),
                Storage::Formatted { numbers, penalty },
            ),
            _ => self.unwrap_unknown(numbers),
        }
    }

    fn unwrap(&mut self, state: NodeId) -> Result<NodeId> {
        let [inner, _] = self.pair(state, "wrapper")?;
        match self.tree.node(inner).r_type() {
            RType::Null | RType::Other => self.unwrap_unknown(inner),
            // Nothing else refers to the inner vector, so it can take the wrapper's attributes.
            _ => Ok(inner),
        }
    }

    fn unwrap_unknown(&self, inner: NodeId) -> Result<NodeId> {
        let is_unknown = self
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
