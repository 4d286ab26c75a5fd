//! Writes R's serialization: version 2 in XDR form, which every R since 2.3 reads.

use std::io::Write;

use super::codes::*;
use super::write_ascii as ascii;
use crate::Result;
use crate::model::object::{Contents, ToR, check_string};
use crate::model::packed_strings::{is_utf8, unpack};
use crate::model::{RType, check_depth};

const VERSION: i32 = 2;
const WRITER_VERSION: i32 = 0x04_00_00;
const OLDEST_READER: i32 = 0x02_03_00;
const FLUSH_LEN: usize = 256 << 10;

pub(crate) fn write_rds(out: &mut dyn Write, value: &dyn ToR) -> Result<()> {
    let mut writer = Serializer::start(out, b"X\n", false);
    writer.item(value, 0)?;
    writer.finish()
}

/// What `save()` writes: the objects under their names.
pub(crate) fn write_rdata(out: &mut dyn Write, objects: &[(&[u8], &dyn ToR)]) -> Result<()> {
    let mut writer = Serializer::start(out, b"RDX2\nX\n", false);
    for &(name, value) in objects {
        writer.named(name, value, 0)?;
    }
    writer.int(NULL.into());
    writer.finish()
}

/// What `serialize(ascii = TRUE)` writes. It has no way to keep the tag of an NA.
#[cfg(feature = "export")]
pub(crate) fn to_ascii(value: &dyn ToR) -> Result<String> {
    let mut text = Vec::new();
    let mut writer = Serializer::start(&mut text, b"A\n", true);
    writer.item(value, 0)?;
    writer.finish()?;
    Ok(String::from_utf8_lossy(&text).into())
}

struct Serializer<'a> {
    out: &'a mut dyn Write,
    buffer: Vec<u8>,
    is_ascii: bool,
}

impl<'a> Serializer<'a> {
    fn start(out: &'a mut dyn Write, magic: &[u8], is_ascii: bool) -> Self {
        let mut writer = Self {
            out,
            buffer: magic.to_vec(),
            is_ascii,
        };
        for word in [VERSION, WRITER_VERSION, OLDEST_READER] {
            writer.int(word);
        }
        writer
    }

    fn finish(self) -> Result<()> {
        Ok(self.out.write_all(&self.buffer)?)
    }

    fn int(&mut self, value: i32) {
        match self.is_ascii {
            true => ascii::push_int(&mut self.buffer, value),
            false => self.buffer.extend(value.to_be_bytes()),
        }
    }

    fn flush_if_full(&mut self) -> Result<()> {
        if self.buffer.len() >= FLUSH_LEN {
            self.out.write_all(&self.buffer)?;
            self.buffer.clear();
        }
        Ok(())
    }

    fn string(&mut self, text: Option<&[u8]>) -> Result<()> {
        let mark = match text.map(check_string).transpose()? {
            Some(text) if text.is_ascii() => ASCII_MARK,
            Some(text) if is_utf8(text) => UTF8_MARK,
            _ => 0,
        };
        self.int(i32::from(CHARS) | mark);
        self.int(text.map_or(-1, |text| text.len() as i32));
        match text {
            Some(text) if self.is_ascii => ascii::push_text(&mut self.buffer, text),
            _ => self.buffer.extend_from_slice(text.unwrap_or_default()),
        }
        self.flush_if_full()
    }

    fn item(&mut self, value: &dyn ToR, depth: usize) -> Result<()> {
        check_depth(depth)?;
        let (view, attributes) = value.parts()?;
        let Some(&(code, r_type)) = VECTORS.iter().find(|(_, known)| *known == view.r_type) else {
            self.int(NULL.into());
            return self.flush_if_full();
        };
        let class = attributes
            .iter()
            .find(|attribute| attribute.name() == b"class");
        // What tells an S4 class from an S3 one is that it names its package.
        let is_s4 = class.is_some_and(|class| {
            class
                .value()
                .attributes()
                .iter()
                .any(|a| a.name() == b"package")
        });
        let flags = [
            (!attributes.is_empty(), HAS_ATTRIBUTES),
            (class.is_some(), HAS_CLASS),
            (is_s4, IS_S4),
        ];
        self.int(
            flags
                .iter()
                .filter(|(set, _)| *set)
                .fold(code.into(), |flags, (_, flag)| flags | flag),
        );
        match i32::try_from(view.len) {
            Ok(len) => self.int(len),
            Err(_) => [-1, (view.len as u64 >> 32) as i32, view.len as i32]
                .into_iter()
                .for_each(|word| self.int(word)),
        }
        match &view.contents {
            Contents::Nothing => {}
            Contents::Numbers(emit) => emit(&mut |bytes| self.numbers(bytes, r_type))?,
            Contents::Strings(emit) => emit(&mut |text| self.string(text))?,
            Contents::PackedStrings(emit) => {
                emit(&mut |run| unpack(run, |text| self.string(text)))?
            }
            Contents::Elements(emit) => emit(&mut |element| self.item(element, depth + 1))?,
        }
        for attribute in &attributes {
            self.named(attribute.name(), attribute.value(), depth + 1)?;
        }
        if !attributes.is_empty() {
            self.int(NULL.into());
        }
        self.flush_if_full()
    }

    /// One cell of a pairlist.
    fn named(&mut self, name: &[u8], value: &dyn ToR, depth: usize) -> Result<()> {
        self.int(i32::from(PAIRLIST) | HAS_TAG);
        self.int(SYMBOL.into());
        self.string(Some(name))?;
        self.item(value, depth)
    }

    fn numbers(&mut self, bytes: &[u8], r_type: RType) -> Result<()> {
        if self.is_ascii {
            ascii::push_numbers(&mut self.buffer, bytes, r_type);
            return self.flush_if_full();
        }
        bytes.chunks(FLUSH_LEN).try_for_each(|chunk| {
            let start = self.buffer.len();
            self.buffer.extend_from_slice(chunk);
            swap_bytes(&mut self.buffer[start..], r_type);
            self.flush_if_full()
        })
    }
}
