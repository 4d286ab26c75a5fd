//! Carries tables and output formats from a client to the scheduler.

use std::sync::Arc;

use arrow_schema::SchemaRef;
use ballista_core::serde::BallistaLogicalExtensionCodec;
use datafusion::catalog::TableProvider;
use datafusion::common::TableReference;
use datafusion::datasource::file_format::FileFormatFactory;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::logical_expr::{Extension, LogicalPlan, ScalarUDF};
use datafusion_proto::logical_plan::LogicalExtensionCodec;

use super::messages::{self, Contents, Format, pairs, read_options, settings, shared_name};
use super::process::process_files;
use crate::datafusion::definition::Definition;
use crate::datafusion::{QdataFormat, QdataTable};
use crate::read::TargetSchema;
use crate::sql::rewrite::helper::encode as encode_helper;
use crate::sql::rules::decode_helper;

/// Ballista's logical codec, with this crate's table and output formats added.
#[derive(Debug, Default)]
pub struct QdataLogicalCodec {
    ballista: BallistaLogicalExtensionCodec,
}

impl LogicalExtensionCodec for QdataLogicalCodec {
    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[LogicalPlan],
        context: &TaskContext,
    ) -> Result<Extension> {
        self.ballista.try_decode(bytes, inputs, context)
    }

    fn try_encode(&self, node: &Extension, out: &mut Vec<u8>) -> Result<()> {
        self.ballista.try_encode(node, out)
    }

    fn try_decode_udf(&self, name: &str, bytes: &[u8]) -> Result<Arc<ScalarUDF>> {
        decode_helper(name, bytes).unwrap_or_else(|| self.ballista.try_decode_udf(name, bytes))
    }

    fn try_encode_udf(&self, function: &ScalarUDF, out: &mut Vec<u8>) -> Result<()> {
        out.extend(encode_helper(function).unwrap_or_default());
        self.ballista.try_encode_udf(function, out)
    }

    fn try_decode_table_provider(
        &self,
        bytes: &[u8],
        name: &TableReference,
        schema: SchemaRef,
        context: &TaskContext,
    ) -> Result<Arc<dyn TableProvider>> {
        let Some(Contents::Table(table)) = Contents::read(bytes)? else {
            return self
                .ballista
                .try_decode_table_provider(bytes, name, schema, context);
        };
        let definition = Definition {
            files: process_files(),
            locations: table.locations.iter().map(Into::into).collect(),
            options: read_options(&table.options)?,
            partition_by: table.partition_by,
            target: if table.schema_is_declared {
                TargetSchema::Declared(Arc::clone(&schema))
            } else {
                TargetSchema::Inferred
            },
        };
        Ok(Arc::new(QdataTable::with_schema(definition, schema)))
    }

    fn try_encode_table_provider(
        &self,
        name: &TableReference,
        node: Arc<dyn TableProvider>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let Some(QdataTable { definition, .. }) = node.downcast_ref::<QdataTable>() else {
            return self.ballista.try_encode_table_provider(name, node, out);
        };
        let table = messages::Table {
            locations: definition
                .locations
                .iter()
                .map(shared_name)
                .collect::<crate::Result<_>>()?,
            options: settings(definition.options.to_pairs()),
            partition_by: definition.partition_by.clone(),
            schema_is_declared: matches!(definition.target, TargetSchema::Declared(_)),
        };
        Contents::Table(table).write(out)
    }

    fn try_decode_file_format(
        &self,
        bytes: &[u8],
        context: &TaskContext,
    ) -> Result<Arc<dyn FileFormatFactory>> {
        match Contents::read(bytes)? {
            Some(Contents::Format(Format { extension, options })) => {
                let mut format = QdataFormat::new().with_extension(&extension);
                format.options = pairs(options);
                Ok(Arc::new(format))
            }
            _ => self.ballista.try_decode_file_format(bytes, context),
        }
    }

    fn try_encode_file_format(
        &self,
        out: &mut Vec<u8>,
        node: Arc<dyn FileFormatFactory>,
    ) -> Result<()> {
        match node.downcast_ref::<QdataFormat>() {
            Some(format) => {
                let options = settings(format.options_without_credentials());
                Contents::Format(Format {
                    extension: format.extension.clone(),
                    options,
                })
                .write(out)
            }
            None => self.ballista.try_encode_file_format(out, node),
        }
    }
}
