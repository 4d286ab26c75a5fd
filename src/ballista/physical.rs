//! Carries scans and sinks from the scheduler to executors.

use std::any::Any;
use std::sync::Arc;

use arrow_schema::{Schema, SchemaRef};
use ballista_core::serde::BallistaPhysicalExtensionCodec;
use datafusion::common::tree_node::TreeNode;
use datafusion::common::{ScalarValue, internal_datafusion_err};
use datafusion::datasource::physical_plan::FileScanConfig;
use datafusion::datasource::sink::DataSinkExec;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::logical_expr::ScalarUDF;
use datafusion::physical_expr::scalar_subquery::ScalarSubqueryExpr;
use datafusion::physical_plan::ExecutionPlan;
use datafusion_proto::physical_plan::{
    PhysicalExtensionCodec, PhysicalPlanDecodeContext, PhysicalProtoConverterExtension,
};
use datafusion_proto::protobuf;

use super::messages::{
    Constant, Contents, FileRange, Group, Scan, Sink, pairs, read_options, settings, shared_name,
};
use super::process::process_files;
use crate::datafusion::scan::{Hint, HintKind};
use crate::datafusion::scan::{QdataSource, ScanFile, Task};
use crate::datafusion::write::{Destination, QdataSink};
use crate::read::{Origin, Part, ReadOptions, TableFile};
use crate::sql::optimizer::{decode_code_function, encode_code_function};
use crate::sql::rewrite::helper::encode as encode_helper;
use crate::sql::rules::decode_helper;
use crate::storage::Address;
use crate::storage::WriteMode;

type Plan = Arc<dyn ExecutionPlan>;

/// Ballista's physical codec, with this crate's scan and sink added.
#[derive(Debug, Default)]
pub struct QdataPhysicalCodec {
    ballista: BallistaPhysicalExtensionCodec,
}

impl PhysicalExtensionCodec for QdataPhysicalCodec {
    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Plan],
        context: &TaskContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Plan> {
        match (Contents::read(bytes)?, inputs) {
            (Some(Contents::Scan(scan)), _) => decode_scan(
                scan,
                &PhysicalPlanDecodeContext::new(context, self),
                converter,
            ),
            (Some(Contents::Sink(sink)), [input]) => decode_sink(sink, Arc::clone(input)),
            _ => self.ballista.try_decode(bytes, inputs, context, converter),
        }
    }

    fn try_decode_udf(&self, name: &str, bytes: &[u8]) -> Result<Arc<ScalarUDF>> {
        decode_helper(name, bytes)
            .or_else(|| decode_code_function(name, bytes).map(Ok))
            .unwrap_or_else(|| self.ballista.try_decode_udf(name, bytes))
    }

    fn try_encode_udf(&self, function: &ScalarUDF, out: &mut Vec<u8>) -> Result<()> {
        out.extend(
            encode_helper(function)
                .or_else(|| encode_code_function(function))
                .unwrap_or_default(),
        );
        self.ballista.try_encode_udf(function, out)
    }

    fn try_encode(
        &self,
        node: Plan,
        out: &mut Vec<u8>,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        if let Some((config, source)) = QdataSource::of(node.as_ref()) {
            // A hint can be done without, and a subquery's result belongs to another stage.
            let can_travel = |hint: &&Hint| {
                let has_subquery = hint.expr.exists(|part| Ok(part.is::<ScalarSubqueryExpr>()));
                matches!((&hint.kind, has_subquery), (HintKind::Static, Ok(false)))
            };
            let hints = source.hints.iter().filter(can_travel);
            let hints =
                hints.filter_map(|hint| converter.physical_expr_to_proto(&hint.expr, self).ok());
            return Contents::Scan(Scan {
                hints: hints.collect(),
                ..encode_scan(config, source)?
            })
            .write(out);
        }
        match node
            .downcast_ref::<DataSinkExec>()
            .and_then(|exec| exec.sink().downcast_ref::<QdataSink>())
        {
            Some(sink) => Contents::Sink(encode_sink(sink)?).write(out),
            None => self.ballista.try_encode(node, out, converter),
        }
    }
}

fn decode_schema(schema: Option<&protobuf::Schema>) -> Result<SchemaRef> {
    Ok(Arc::new(Schema::try_from(schema.ok_or_else(|| {
        internal_datafusion_err!("a qdata plan has no schema")
    })?)?))
}

/// A file as an executor knows it until its task starts.
struct PlannedFile {
    range: FileRange,
    schema: SchemaRef,
    options: ReadOptions,
}

impl ScanFile for PlannedFile {
    fn name(&self) -> String {
        self.range.location.clone()
    }

    fn open(self: Arc<Self>) -> crate::Result<Arc<TableFile>> {
        let constant = |Constant { column, value }: &Constant| {
            let value = value
                .as_ref()
                .and_then(|value| ScalarValue::try_from(value).ok()?.to_array().ok());
            Ok((
                column.clone(),
                value.ok_or_else(|| crate::Error::invalid("a partition value does not decode"))?,
            ))
        };
        let constants = self
            .range
            .constants
            .iter()
            .map(constant)
            .collect::<crate::Result<Vec<_>>>()?;
        let session = &process_files().session;
        let address = Address::resolve(&(&self.range.location).into(), session.stores())?;
        let opened = session.with_files(|files| {
            files.open_version(address, &self.range.fingerprint, &self.options)
        })?;
        let plan = Part::numbered(&opened, &self.options, self.range.part as usize)?;
        let plan = plan.filter(|plan| self.range.end <= plan.rows as u64);
        let plan = plan.ok_or_else(|| crate::Error::changed().in_file(&opened.address))?;
        let file = TableFile::new(
            opened,
            plan,
            &self.schema,
            &constants,
            self.options.checksum,
        );
        Ok(Arc::new(TableFile {
            first_row: self.range.first_row as usize,
            ..file
        }))
    }
}

fn encode_task(task: &Task, source: &QdataSource) -> Result<FileRange> {
    let file: &dyn Any = task.file.as_ref();
    let Some(member) = file.downcast_ref::<TableFile>() else {
        return file
            .downcast_ref::<PlannedFile>()
            .map(|file| file.range.clone())
            .ok_or_else(|| internal_datafusion_err!("unknown kind of file"));
    };
    let mut constants = Vec::new();
    for (&position, field) in source
        .request
        .columns
        .iter()
        .zip(source.request.schema.fields())
    {
        if let Origin::Constant(value) = &member.origins[position] {
            let value = protobuf::ScalarValue::try_from(&ScalarValue::try_from_array(value, 0)?)?;
            constants.push(Constant {
                column: field.name().clone(),
                value: Some(value),
            });
        }
    }
    Ok(FileRange {
        location: shared_name(&member.opened.address.clone().into_location())?,
        fingerprint: member.opened.fingerprint(),
        start: task.rows.start as u64,
        end: task.rows.end as u64,
        all_rows: task.all_rows,
        first_row: task.first_row as u64,
        part: member.plan.number as u64,
        constants,
    })
}

fn encode_scan(config: &FileScanConfig, source: &QdataSource) -> Result<Scan> {
    let group = |files: &datafusion::datasource::physical_plan::FileGroup| {
        Ok(Group {
            ranges: files
                .iter()
                .map(|file| encode_task(Task::of(file)?, source))
                .collect::<Result<_>>()?,
        })
    };
    // The scheduler has checked the shape, and an executor would read all of a file to do so again.
    let mut options = source.options.clone();
    options.shape = None;
    Ok(Scan {
        schema: Some(source.request.schema.as_ref().try_into()?),
        options: settings(options.to_pairs()),
        groups: config
            .file_groups
            .iter()
            .map(group)
            .collect::<Result<_>>()?,
        limit: config.limit.map(|limit| limit as u64),
        hints: Vec::new(),
    })
}

fn decode_scan(
    scan: Scan,
    context: &PhysicalPlanDecodeContext<'_>,
    converter: &dyn PhysicalProtoConverterExtension,
) -> Result<Plan> {
    let (schema, options) = (
        decode_schema(scan.schema.as_ref())?,
        read_options(&scan.options)?,
    );
    let task = |range: FileRange| {
        let (rows, all_rows) = (range.start as usize..range.end as usize, range.all_rows);
        Task {
            first_row: range.first_row as usize,
            file: Arc::new(PlannedFile {
                range,
                schema: Arc::clone(&schema),
                options: options.clone(),
            }),
            rows,
            all_rows,
        }
    };
    let groups = scan
        .groups
        .into_iter()
        .map(|group| group.ranges.into_iter().map(task).collect())
        .collect();
    // A task has one core, so its columns are not decoded in parallel.
    let mut source = QdataSource::new(
        Arc::clone(&schema),
        (0..schema.fields().len()).collect(),
        false,
        &options,
        context.task_ctx().memory_pool(),
    );
    for hint in &scan.hints {
        let expr = converter.proto_to_physical_expr(hint, &schema, context)?;
        source.hints.push(Hint {
            expr,
            kind: HintKind::Static,
        });
    }
    Ok(source.into_plan(groups, scan.limit.map(|limit| limit as usize)))
}

fn encode_sink(sink: &QdataSink) -> Result<Sink> {
    let Destination {
        location,
        extension,
        options,
        partition_by,
        keep_partition_columns,
        mode,
    } = sink.destination.clone();
    let schema = Some(
        datafusion::datasource::sink::DataSink::schema(sink)
            .as_ref()
            .try_into()?,
    );
    Ok(Sink {
        schema,
        location: shared_name(&location)?,
        extension,
        options: settings(options),
        partition_by,
        keep_partition_columns,
        is_insert: mode == WriteMode::Insert,
        overwrites: mode == WriteMode::Overwrite,
    })
}

fn decode_sink(
    Sink {
        schema,
        location,
        extension,
        options,
        partition_by,
        keep_partition_columns,
        is_insert,
        overwrites,
    }: Sink,
    input: Plan,
) -> Result<Plan> {
    let options = pairs(options);
    let destination = Destination {
        location: location.into(),
        extension,
        options,
        partition_by,
        keep_partition_columns,
        mode: match (is_insert, overwrites) {
            (true, _) => WriteMode::Insert,
            (_, true) => WriteMode::Overwrite,
            _ => WriteMode::Append,
        },
    };
    Ok(Arc::new(DataSinkExec::new(
        input,
        Arc::new(QdataSink::new(
            destination,
            decode_schema(schema.as_ref())?,
        )?),
        None,
    )))
}
