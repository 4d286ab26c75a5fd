//! Lays an object out as a qdata stream: the structure, then one pass for each section.

use std::io::{Seek, Write};

use super::tags::{Section, Tag};
use crate::formats::blocks::{BLOCK_FILL, BlockSettings, BlockWriter, HEADER_LEN, Header};
use crate::formats::qdata::tags;
use crate::model::object::{Contents, ToR, check_string};
use crate::model::{check_depth, packed_strings};
use crate::{Error, Result};

pub(crate) fn write_qdata(
    out: &mut (impl Write + Seek),
    value: &dyn ToR,
    settings: BlockSettings,
) -> Result<()> {
    out.write_all(&[0; HEADER_LEN])?;
    let mut stream = Stream {
        blocks: BlockWriter::new(out, settings)?,
        owed: Default::default(),
    };
    stream.structure(value, 0)?;
    for section in Section::ALL {
        if stream.owed[section as usize] > 0 {
            stream.blocks.start_section(section != Section::Strings);
            stream.section(value, section)?;
        }
    }
    if stream.owed.iter().any(|&owed| owed != 0) {
        return Err(Error::invalid(
            "a value gave different lengths while it was being written",
        ));
    }
    let hash = stream.blocks.finish()?;
    out.rewind()?;
    Ok(out.write_all(
        &Header {
            shuffle: settings.shuffle,
            hash,
        }
        .to_bytes(),
    )?)
}

struct Stream<'a> {
    blocks: BlockWriter<'a>,
    /// The elements that the structure has announced and each section has not yet been given.
    owed: [i128; Section::ALL.len()],
}

impl Stream<'_> {
    #[inline]
    fn string(&mut self, text: Option<&[u8]>) -> Result<()> {
        packed_strings::push_header(
            self.blocks.header()?,
            text.map(check_string).transpose()?.map(<[u8]>::len),
        );
        self.blocks.data(text.unwrap_or_default())
    }

    /// Cuts blocks where `string` would, but looks at headers only in a run that reaches a block's end.
    fn packed_strings(&mut self, mut run: &[u8]) -> Result<()> {
        while !run.is_empty() {
            let last_start = BLOCK_FILL - self.blocks.header()?.len();
            let mut end = if run.len() <= last_start {
                run.len()
            } else {
                0
            };
            while end <= last_start && end < run.len() {
                let (header, len) = packed_strings::parse_header(&run[end..])?;
                end += header + len.unwrap_or(0);
            }
            self.blocks.data(&run[..end])?;
            run = &run[end..];
        }
        Ok(())
    }

    fn structure(&mut self, value: &dyn ToR, depth: usize) -> Result<()> {
        check_depth(depth)?;
        let (view, attributes) = value.parts()?;
        let header = self.blocks.header()?;
        if !attributes.is_empty() {
            tags::push_header(header, Tag::Attributes, attributes.len() as u64);
        }
        tags::push_header(header, Tag::Object(view.r_type), view.len as u64);
        for attribute in &attributes {
            self.string(Some(attribute.name()))?;
            self.structure(attribute.value(), depth + 1)?;
        }
        if let Some(section) = Section::of(view.r_type) {
            self.owed[section as usize] += view.len as i128;
        }
        match &view.contents {
            Contents::Elements(emit) => emit(&mut |element| self.structure(element, depth + 1)),
            _ => Ok(()),
        }
    }

    fn section(&mut self, value: &dyn ToR, section: Section) -> Result<()> {
        let (view, attributes) = value.parts()?;
        attributes
            .iter()
            .try_for_each(|attribute| self.section(attribute.value(), section))?;
        match &view.contents {
            Contents::Elements(emit) => return emit(&mut |element| self.section(element, section)),
            _ if Section::of(view.r_type) != Some(section) => return Ok(()),
            Contents::Strings(emit) => emit(&mut |text| self.string(text))?,
            Contents::PackedStrings(emit) => emit(&mut |run| self.packed_strings(run))?,
            Contents::Numbers(emit) => emit(&mut |bytes| self.blocks.data(bytes))?,
            Contents::Nothing => {}
        }
        self.owed[section as usize] -= view.len as i128;
        Ok(())
    }
}
