//! A table that fits a terminal.

use std::io::Write;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Field, Int64Type, Schema, TimeUnit};
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::BatchWriter;
use crate::terminal::report::{Result, escape};

const GAP: &str = "  ";
/// Text is cut to no less than this before columns are left out. A number is never cut.
const NARROWEST: usize = 20;
const MAX_CELL_CHARS: usize = 1000;

struct Column {
    /// The name, the type, and then the values.
    cells: Vec<String>,
    is_number: bool,
    can_be_cut: bool,
}

pub struct TerminalWriter<W> {
    out: W,
    columns: Vec<Column>,
    width: usize,
    max_rows: usize,
    rows: usize,
    has_more: bool,
    /// The number of rows of the whole table, if that is known.
    total: Option<usize>,
}

fn type_name(field: &Field) -> String {
    match field.data_type() {
        DataType::Dictionary(..) if field.dict_is_ordered() == Some(true) => "ordered",
        DataType::Dictionary(..) => "factor",
        DataType::Float64 => "double",
        DataType::Date32 | DataType::Date64 => "date",
        DataType::Time32(_) | DataType::Time64(_) => "time",
        DataType::Timestamp(..) => "timestamp",
        DataType::Duration(_) => "duration",
        DataType::List(_) | DataType::LargeList(_) | DataType::FixedSizeList(..) => "list",
        DataType::Struct(_) => "struct",
        text if text.is_string() => "text",
        other => return escape(&other.to_string().to_lowercase()),
    }
    .into()
}

fn plural(count: impl Into<u64>, what: &str) -> String {
    let count = count.into();
    format!("{count} {what}{}", if count == 1 { "" } else { "s" })
}

/// As in `1 day` and `2 days 03:00:00.5`.
fn duration(ticks: i64, unit: TimeUnit) -> String {
    let digits = match unit {
        TimeUnit::Second => 0,
        TimeUnit::Millisecond => 3,
        TimeUnit::Microsecond => 6,
        TimeUnit::Nanosecond => 9,
    };
    let per_second = 10u64.pow(digits as u32);
    let (seconds, fraction) = (
        ticks.unsigned_abs() / per_second,
        ticks.unsigned_abs() % per_second,
    );
    let fraction_text = format!(".{fraction:0digits$}");
    let clock = format!(
        "{:02}:{:02}:{:02}{}",
        seconds / 3600 % 24,
        seconds / 60 % 60,
        seconds % 60,
        fraction_text.trim_end_matches('0').trim_end_matches('.')
    );
    let sign = if ticks < 0 { "-" } else { "" };
    match (seconds / 86_400, seconds % 86_400 + fraction) {
        (0, _) => format!("{sign}{clock}"),
        (days, 0) => format!("{sign}{}", plural(days, "day")),
        (days, _) => format!("{sign}{} {clock}", plural(days, "day")),
    }
}

fn cells(array: &ArrayRef) -> Result<Vec<String>> {
    if let DataType::Duration(unit) = array.data_type() {
        let ticks = cast(array, &DataType::Int64)?;
        return Ok(ticks
            .as_primitive::<Int64Type>()
            .iter()
            .map(|ticks| ticks.map_or("NULL".into(), |ticks| duration(ticks, *unit)))
            .collect());
    }
    let (options, nulls) = (
        FormatOptions::new().with_null("NULL"),
        array.logical_nulls(),
    );
    let values = ArrayFormatter::try_new(array, &options)?;
    let cell = |row| match values.value(row).to_string() {
        _ if nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) => "NULL".into(),
        text if text.trim().is_empty() || text == "NULL" => format!("\"{}\"", escape(&text)),
        text => escape(&format!("{text:.MAX_CELL_CHARS$}")),
    };
    Ok((0..array.len()).map(cell).collect())
}

fn fitted(text: &str, width: usize, to_right: bool) -> String {
    let mut shown = text.to_owned();
    if text.width() > width {
        let mut used = 1;
        let fits = |c: &char| {
            used += c.width().unwrap_or(0);
            used <= width
        };
        shown = text.chars().take_while(fits).chain(['…']).collect();
    }
    let padding = " ".repeat(width.saturating_sub(shown.width()));
    if to_right {
        padding + &shown
    } else {
        shown + &padding
    }
}

impl<W: Write> TerminalWriter<W> {
    pub fn new(out: W, schema: &Schema, max_rows: usize, total: Option<usize>) -> Self {
        let column = |field: &Field| Column {
            cells: vec![escape(field.name()), type_name(field)],
            is_number: field.data_type().is_numeric(),
            can_be_cut: !field.data_type().is_primitive(),
        };
        let width = terminal_size::terminal_size().map_or(100, |(width, _)| width.0.into());
        let columns = schema.fields().iter().map(|field| column(field)).collect();
        Self {
            out,
            columns,
            width,
            max_rows,
            rows: 0,
            has_more: false,
            total,
        }
    }

    /// The widths of as many of the first columns as fit.
    fn widths(&self) -> Vec<usize> {
        let wanted = |column: &Column| {
            column
                .cells
                .iter()
                .map(|cell| cell.width())
                .max()
                .unwrap_or(0)
        };
        let (mut room, mut widths) = (self.width + GAP.len(), Vec::new());
        for column in &self.columns {
            let least = if column.can_be_cut {
                wanted(column).min(NARROWEST)
            } else {
                wanted(column)
            };
            if least + GAP.len() > room && !widths.is_empty() {
                break;
            }
            room = room.saturating_sub(least + GAP.len());
            widths.push(least);
        }
        for (width, column) in widths.iter_mut().zip(&self.columns) {
            let more = room.min(wanted(column) - *width);
            (*width, room) = (*width + more, room - more);
        }
        widths
    }
}

impl<W: Write> BatchWriter for TerminalWriter<W> {
    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let shown = batch.num_rows().min(self.max_rows - self.rows);
        self.has_more |= shown < batch.num_rows();
        self.rows += shown;
        for (column, array) in self.columns.iter_mut().zip(batch.columns()) {
            column.cells.extend(cells(&array.slice(0, shown))?);
        }
        Ok(())
    }

    fn is_full(&self) -> bool {
        self.has_more
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        let widths = self.widths();
        for line in 0..2 + self.rows {
            let cells = self
                .columns
                .iter()
                .zip(&widths)
                .map(|(column, &width)| fitted(&column.cells[line], width, column.is_number));
            writeln!(self.out, "{}", Vec::from_iter(cells).join(GAP).trim_end())?;
            if line == 1 {
                writeln!(
                    self.out,
                    "{}",
                    Vec::from_iter(widths.iter().map(|&width| "─".repeat(width))).join(GAP)
                )?;
            }
        }
        let mut summary = match (self.total, self.has_more) {
            (Some(total), _) if total > self.rows => format!("First {} of {total} rows", self.rows),
            (None, true) => format!("First {} rows; --max-rows 0 shows all", self.rows),
            _ => plural(self.rows as u64, "row"),
        };
        if let hidden @ [_, ..] = &self.columns[widths.len()..] {
            let names =
                Vec::from_iter(hidden.iter().map(|column| column.cells[0].as_str())).join(", ");
            summary += &format!(
                ". {} not shown: {names}",
                plural(hidden.len() as u64, "column")
            );
        }
        writeln!(
            self.out,
            "{}",
            fitted(&summary, self.width, false).trim_end()
        )?;
        Ok(self.out.flush()?)
    }
}
