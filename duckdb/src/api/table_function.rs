//! A table function as two traits, and the callbacks through which DuckDB runs them.

use std::iter::Enumerate;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicUsize, Ordering};

use arrow_array::RecordBatch;
use arrow_schema::{FieldRef, Schema};
use libduckdb_sys::v2::*;
use parking_lot::Mutex;

use super::arrow::Importer;
use super::call::{Result, borrowed, guarded, opaque, text};
use super::context::{Context, literal};
use super::expression::Expression;
use super::value::Value;

pub trait TableFunction: Send + Sync {
    fn bind(&self, call: &Call, context: Context) -> Result<Box<dyn Rows>>;
}

/// The result of one call.
pub trait Rows: Send + Sync {
    fn columns(&self) -> Vec<Column>;

    fn count(&self) -> usize;

    /// Allows leaving out rows that fail a condition.
    fn narrow(&self, _condition: &Expression) {}

    /// Parts for so many threads, which have the rows in order, and the number of those rows.
    fn split(&self, columns: &[usize], threads: usize) -> Result<(Vec<Batches>, usize)>;

    /// Tells the user what the work so far had to warn of.
    fn report(&self, _context: Context) -> Result<()> {
        Ok(())
    }
}

pub type Batches = Box<dyn Iterator<Item = Result<RecordBatch>> + Send>;

pub struct Call {
    pub first: Value,
    pub named: Vec<(String, Value)>,
}

#[derive(Clone)]
pub struct Column {
    pub field: FieldRef,
    /// Those of an `ENUM`, if it is to be one.
    pub levels: Option<Vec<String>>,
}

/// One run of a scan.
struct Run {
    parts: Mutex<Enumerate<std::vec::IntoIter<Batches>>>,
    is_enum: Vec<bool>,
    rows: usize,
    rows_done: AtomicUsize,
}

/// What one thread is working on.
#[derive(Default)]
struct Worker {
    part_number: usize,
    batches: Option<Batches>,
    importer: Option<Importer>,
}

type Slot = *mut duckdb_v2_error_info_handle;

/// The state of this type that an earlier callback gave to DuckDB.
macro_rules! state {
    ($function:ident($info:expr) as $type:ty) => {{
        let pointer = get!($function($info))?;
        // SAFETY: each kind of state is set in one place here, with this type, and DuckDB keeps it while it calls back.
        unsafe { borrowed::<$type>(pointer) }?
    }};
}

pub(super) fn define(
    function: duckdb_v2_table_function_handle,
    work: Box<dyn TableFunction>,
) -> Result<()> {
    call!(duckdb_v2_table_function_set_user_data(
        function,
        &mut opaque(work)
    ))?;
    call!(duckdb_v2_table_function_set_projection_pushdown(
        function, true
    ))?;
    call!(duckdb_v2_table_function_set_bind_callback(
        function,
        Some(bind)
    ))?;
    call!(duckdb_v2_table_function_set_filter_pushdown_callback(
        function,
        Some(narrow)
    ))?;
    call!(duckdb_v2_table_function_set_init_global_callback(
        function,
        Some(start_run)
    ))?;
    call!(duckdb_v2_table_function_set_init_local_callback(
        function,
        Some(start_worker)
    ))?;
    call!(duckdb_v2_table_function_set_exec_callback(
        function,
        Some(next_chunk)
    ))?;
    call!(duckdb_v2_table_function_set_partition_data_callback(
        function,
        Some(part_number)
    ))?;
    call!(duckdb_v2_table_function_set_progress_callback(
        function,
        Some(progress)
    ))
}

fn read_call(info: duckdb_v2_function_bind_info_handle) -> Result<Call> {
    let named = get!(duckdb_v2_function_bind_get_arg_count(
        info,
        null_mut(),
        null_mut(),
        null_mut()
    ))?;
    let value = |position| {
        own!(
            duckdb_v2_function_bind_get_arg_value(info, position),
            duckdb_v2_value_destroy
        )
        .map(Value)
    };
    let option = |position| {
        Ok((
            text(get!(duckdb_v2_function_bind_get_arg_name(info, position))?),
            value(position)?,
        ))
    };
    Ok(Call {
        first: value(0)?,
        named: (1..=named).map(option).collect::<Result<_>>()?,
    })
}

/// DuckDB wants every column to have a name that is its own in any letter case.
fn unique_names(columns: &[Column]) -> Vec<String> {
    let mut taken = std::collections::HashSet::new();
    let unique = |(position, column): (usize, &Column)| {
        let own = column.field.name();
        let own = if own.is_empty() {
            format!("column{position}")
        } else {
            own.clone()
        };
        let mut names = [own.clone()]
            .into_iter()
            .chain((1..).map(|number| format!("{own}_{number}")));
        names.find(|name| taken.insert(name.to_ascii_lowercase()))
    };
    columns.iter().enumerate().flat_map(unique).collect()
}

extern "C" fn bind(
    info: duckdb_v2_function_bind_info_handle,
    result: duckdb_v2_table_function_bind_info_handle,
    context: duckdb_v2_context_handle,
    slot: Slot,
) {
    guarded(slot, || {
        let context = Context(context);
        let function =
            state!(duckdb_v2_function_bind_get_user_data(info) as Box<dyn TableFunction>);
        let rows = function.bind(&read_call(info)?, context)?;
        rows.report(context)?;
        let columns = rows.columns();
        let (names, fields) = (
            unique_names(&columns),
            Vec::from_iter(columns.iter().map(|column| column.field.clone())),
        );
        Importer::new(&Schema::new(fields), context)?.for_each_type(|position, imported| {
            let as_enum = columns[position].levels.as_ref().map(|levels| {
                context.parse_type(&format!(
                    "ENUM({})",
                    Vec::from_iter(levels.iter().map(|level| literal(level))).join(", ")
                ))
            });
            let as_enum = as_enum.transpose()?;
            let own = as_enum.as_ref().map_or(imported, |own| own.handle);
            call!(duckdb_v2_table_function_bind_add_result_column(
                result,
                &(&names[position]).into(),
                own
            ))
        })?;
        call!(duckdb_v2_table_function_bind_set_cardinality(
            result,
            rows.count() as u64,
            true
        ))?;
        call!(duckdb_v2_function_bind_set_bind_data(
            info,
            &mut opaque(rows)
        ))
    });
}

extern "C" fn narrow(
    info: duckdb_v2_table_function_filter_pushdown_info_handle,
    _: duckdb_v2_context_handle,
    slot: Slot,
) {
    guarded(slot, || {
        let rows =
            state!(duckdb_v2_table_function_filter_pushdown_get_bind_data(info) as Box<dyn Rows>);
        for position in 0..get!(duckdb_v2_table_function_filter_pushdown_get_filter_count(
            info
        ))? {
            let filter = get!(duckdb_v2_table_function_filter_pushdown_get_filter(
                info, position
            ))?;
            rows.narrow(&Expression::read(filter, info)?);
        }
        Ok(())
    });
}

extern "C" fn start_run(
    info: duckdb_v2_table_function_init_global_info_handle,
    context: duckdb_v2_context_handle,
    slot: Slot,
) {
    guarded(slot, || {
        let rows =
            state!(duckdb_v2_table_function_init_global_get_bind_data(info) as Box<dyn Rows>);
        let used = (0..get!(duckdb_v2_table_function_init_global_get_column_count(info))?).map(
            |position| {
                Ok(get!(duckdb_v2_table_function_init_global_get_column_index(
                    info, position
                ))? as usize)
            },
        );
        let (used, columns) = (used.collect::<Result<Vec<_>>>()?, rows.columns());
        let (parts, count) = rows.split(
            &used,
            Context(context).setting("threads")?.parse().unwrap_or(1),
        )?;
        call!(duckdb_v2_table_function_init_global_set_max_threads(
            info,
            parts.len() as u64
        ))?;
        let run = Run {
            parts: Mutex::new(parts.into_iter().enumerate()),
            is_enum: used
                .iter()
                .map(|&position| columns[position].levels.is_some())
                .collect(),
            rows: count,
            rows_done: AtomicUsize::new(0),
        };
        call!(duckdb_v2_table_function_init_global_set_global_state(
            info,
            &mut opaque(run)
        ))
    });
}

extern "C" fn start_worker(
    info: duckdb_v2_table_function_init_local_info_handle,
    _: duckdb_v2_context_handle,
    slot: Slot,
) {
    guarded(slot, || {
        call!(duckdb_v2_table_function_init_local_set_local_state(
            info,
            &mut opaque(Mutex::new(Worker::default()))
        ))
    });
}

extern "C" fn next_chunk(
    info: duckdb_v2_table_function_exec_info_handle,
    context: duckdb_v2_context_handle,
    slot: Slot,
) {
    guarded(slot, || {
        let (context, output) = (
            Context(context),
            get!(duckdb_v2_table_function_exec_get_output_chunk(info))?,
        );
        let rows = state!(duckdb_v2_table_function_exec_get_bind_data(info) as Box<dyn Rows>);
        let run = state!(duckdb_v2_table_function_exec_get_global_state(info) as Run);
        let mut worker =
            state!(duckdb_v2_table_function_exec_get_local_state(info) as Mutex<Worker>).lock();
        loop {
            let filled = worker.importer.as_ref().map_or(Ok(0), |importer| {
                importer.fill(output, &run.is_enum, context)
            })?;
            if filled > 0 {
                run.rows_done.fetch_add(filled, Ordering::Relaxed);
                return Ok(());
            }
            let batch = worker
                .batches
                .as_mut()
                .and_then(Iterator::next)
                .transpose()?;
            rows.report(context)?;
            worker.importer = batch
                .map(|batch| Importer::of_batch(batch, context))
                .transpose()?;
            if worker.importer.is_none() {
                // A chunk that is left empty ends this thread's work.
                let Some((number, batches)) = run.parts.lock().next() else {
                    return Ok(());
                };
                (worker.part_number, worker.batches) = (number, Some(batches));
            }
        }
    });
}

/// DuckDB puts the threads' rows back in order by this.
extern "C" fn part_number(
    info: duckdb_v2_table_function_partition_data_info_handle,
    _: duckdb_v2_context_handle,
    slot: Slot,
) {
    guarded(slot, || {
        let worker =
            state!(duckdb_v2_table_function_partition_data_get_local_state(info) as Mutex<Worker>);
        let number = worker.lock().part_number as u64;
        call!(duckdb_v2_table_function_partition_data_set_batch_index(
            info, number
        ))
    });
}

extern "C" fn progress(
    info: duckdb_v2_table_function_progress_info_handle,
    _: duckdb_v2_context_handle,
    slot: Slot,
) {
    guarded(slot, || {
        let run = state!(duckdb_v2_table_function_progress_get_global_state(info) as Run);
        let share = run.rows_done.load(Ordering::Relaxed) as f64 / run.rows.max(1) as f64;
        call!(duckdb_v2_table_function_progress_set_progress(info, share))
    });
}
