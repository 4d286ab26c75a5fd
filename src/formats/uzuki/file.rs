//! A uzuki file, as the rest of the crate sees it: parsed whole, and held as qdata in memory.

use std::io;
use std::sync::Arc;

use bytes::Bytes;

use super::read::Parser;
use crate::Result;
use crate::formats::blocks::BlockSettings;
use crate::formats::qdata::{open_in_memory, write_qdata};
use crate::formats::reader::{Format, FormatReader, Input};
use crate::model::{Cursor, Node, ReadPlan, Selection};

struct UzukiFile(Arc<dyn FormatReader>);

/// JSON has no magic bytes, so this format alone goes by the file's name.
pub(crate) fn is_named(input: &Input) -> bool {
    input
        .address
        .to_string()
        .to_ascii_lowercase()
        .ends_with(".json")
}

fn text(input: &Input) -> Result<Bytes> {
    input.source.read(0..input.source.len(), &input.metrics)
}

pub(crate) fn validate(input: &Input) -> Result<()> {
    Parser::new().validate(&text(input)?).map(drop)
}

pub(crate) fn open(input: &Input) -> Result<Option<Arc<dyn FormatReader>>> {
    if input.start.is_empty() || input.wrappers > 0 || !is_named(input) {
        return Ok(None);
    }
    let object = Parser::new().parse(&text(input)?)?;
    let settings = BlockSettings {
        level: 1,
        shuffle: true,
        threads: rayon::current_num_threads(),
    };
    let mut qdata = io::Cursor::new(Vec::new());
    write_qdata(&mut qdata, &object, settings)?;
    Ok(Some(Arc::new(UzukiFile(open_in_memory(
        qdata.into_inner().into(),
    )?))))
}

impl FormatReader for UzukiFile {
    fn format(&self) -> Format {
        Format::Uzuki
    }

    fn root(&self) -> Node<'_> {
        self.0.root()
    }

    fn cursors(self: Arc<Self>, selections: &[Selection], plan: &ReadPlan) -> Result<Vec<Cursor>> {
        Arc::clone(&self.0).cursors(selections, plan)
    }

    fn mean_string_len(&self) -> f64 {
        self.0.mean_string_len()
    }

    fn memory_size(&self) -> usize {
        self.0.memory_size()
    }
}
