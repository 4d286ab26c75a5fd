//! A serialization, as the rest of the crate sees it.

use std::sync::Arc;

use super::container::{Container, is_serialization};
use super::parse::{Parsed, parse};
use super::values::Serialization;
use crate::Result;
use crate::formats::blocks::{Blocks, Header, QS2_MAGIC};
use crate::formats::compression::Compression;
use crate::formats::reader::{Checksum, Format, FormatReader, Input};
use crate::model::{Cursor, Node, NodeId, ReadPlan, Selection};

struct RdsFile {
    format: Format,
    root: NodeId,
    values: Arc<Serialization>,
}

pub(crate) fn open(input: &Input) -> Result<Option<Arc<dyn FormatReader>>> {
    let Some(container) = container_of(input)? else {
        return Ok(None);
    };
    let Parsed {
        values,
        root,
        is_rdata,
        has_more,
    } = parse(container, &input.metrics)?;
    if has_more {
        log::warn!(
            "{}: more data follows the first object, and is not read",
            input.address
        );
    }
    let format = match values.container {
        Container::Qs2(_) => Format::Qs2,
        _ if is_rdata => Format::RData,
        _ => Format::Rds,
    };
    Ok(Some(Arc::new(RdsFile {
        format,
        root,
        values: Arc::new(values),
    })))
}

fn container_of(input: &Input) -> Result<Option<Container>> {
    let source = Arc::clone(&input.source);
    if input.start.starts_with(&QS2_MAGIC) {
        // It is always read whole.
        let checksum = match input.checksum {
            Checksum::Auto if !source.is_remote() => Checksum::Always,
            chosen => chosen,
        };
        let blocks = Blocks::open(
            source,
            Header::parse(&input.start)?,
            checksum,
            &input.metrics,
        )?;
        return Ok(Some(Container::Qs2(blocks.into())));
    }
    Ok(match Compression::detect(&input.start) {
        Some(compression) => Some(Container::Compressed(source, compression)),
        None => is_serialization(&input.start).then_some(Container::Plain(source)),
    })
}

impl FormatReader for RdsFile {
    fn format(&self) -> Format {
        self.format
    }

    fn root(&self) -> Node<'_> {
        self.values.tree.node(self.root)
    }

    fn cursors(self: Arc<Self>, selections: &[Selection], plan: &ReadPlan) -> Result<Vec<Cursor>> {
        self.values.cursors(selections, plan)
    }

    fn is_workspace(&self) -> bool {
        self.format == Format::RData
    }

    fn describe(&self) -> Vec<(&'static str, String)> {
        match &self.values.container {
            Container::Plain(_) => Vec::new(),
            Container::Compressed(_, compression) => vec![("codec", compression.name().into())],
            Container::Qs2(blocks) => blocks.describe(),
        }
    }
}
