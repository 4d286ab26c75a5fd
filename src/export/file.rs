//! A table, or any R object, as a file.

use std::fmt;
use std::io::{self, Seek, SeekFrom, Write};
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;

use super::format::TableFormat;
use super::options::ExportOptions;
use super::r_arrow;
use super::stream::StreamWriter;
use super::text::Codec;
use crate::formats::Format;
use crate::read::{RFile, ReadOptions};
use crate::storage::{Location, Output};
use crate::util::scope::warn;
use crate::write::{FrameWriter, WriteFormat, write, write_workspace};
use crate::{Error, Result, Warning, WarningKind};

const BUFFER_LEN: usize = 256 << 10;

/// Writes a table to a path or an object store, in any format. The file appears, or is replaced, only
/// when it is [finished](Self::finish).
pub struct FileWriter {
    to: Location,
    schema: SchemaRef,
    options: ExportOptions,
    body: Body,
    rows: usize,
    /// After a failed write the file has a gap, so the failure is final.
    failure: Option<Error>,
}

enum Body {
    Frame(FrameWriter, Buffered),
    Stream(StreamWriter<Buffered>),
}

impl FileWriter {
    /// Fails if the file cannot be made, or if the format has no type for a column. Classes and labels
    /// that R's arrow package has left in the schema are kept.
    pub fn create(
        to: impl Into<Location>,
        schema: SchemaRef,
        options: &ExportOptions,
    ) -> Result<Self> {
        let to = to.into();
        let out = Buffered {
            output: Some(Output::create(&to)?),
            ..Buffered::later(&to)
        };
        Self::start(to, out, schema, options, None)
    }

    /// As [`create`](Self::create), for one of what may be thousands of files of one table. It holds no
    /// file open while it is small, and shares what it can with `first`.
    #[cfg(feature = "datafusion")]
    pub(crate) fn create_later(
        to: Location,
        schema: SchemaRef,
        options: &ExportOptions,
        first: Option<&Self>,
    ) -> Result<Self> {
        Self::start(to.clone(), Buffered::later(&to), schema, options, first)
    }

    fn start(
        to: Location,
        out: Buffered,
        schema: SchemaRef,
        options: &ExportOptions,
        first: Option<&Self>,
    ) -> Result<Self> {
        let schema = first.map_or_else(
            || r_arrow::with_r_classes(schema),
            |first| Arc::clone(&first.schema),
        );
        let mut options = options.clone();
        options.text_codec = options.text_codec.or(Some(Codec::of(&to)));
        let body = match first.map(|first| &first.body) {
            Some(Body::Frame(first, _)) => first.sibling().map(|frame| Body::Frame(frame, out)),
            _ if options.format.holds_objects() => {
                FrameWriter::new(Arc::clone(&schema), &options.for_r)
                    .map(|frame| Body::Frame(frame, out))
            }
            _ => StreamWriter::new(out, Arc::clone(&schema), &options).map(Body::Stream),
        };
        Ok(Self {
            body: body.map_err(|error| error.in_file(&to))?,
            to,
            schema,
            options,
            rows: 0,
            failure: None,
        })
    }

    /// Appends a batch, whose columns have the schema's types.
    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        self.failure.clone().map_or(Ok(()), Err)?;
        self.rows += batch.num_rows();
        let outcome = match &mut self.body {
            Body::Frame(frame, _) => frame.write(batch),
            Body::Stream(stream) => stream.write(batch),
        };
        self.failure = outcome.err().map(|error| error.in_file(&self.to));
        self.failure.clone().map_or(Ok(()), Err)
    }

    /// The rows written so far.
    pub fn num_rows(&self) -> usize {
        self.rows
    }

    /// Puts the file in place.
    pub fn finish(self) -> Result<()> {
        self.finish_while(&|| Ok(()))
    }

    /// As [`finish`](Self::finish), which takes long for R's formats. It calls `check` as it goes, and
    /// gives up at its first error.
    pub fn finish_while(self, check: &dyn Fn() -> io::Result<()>) -> Result<()> {
        let Self {
            to,
            options,
            body,
            schema,
            rows,
            failure,
        } = self;
        failure.map_or(Ok(()), Err)?;
        if schema.fields().is_empty()
            && rows > 0
            && matches!(options.format, TableFormat::Parquet | TableFormat::Csv)
        {
            let message =
                "the table has no columns, and this format cannot keep its number of rows";
            warn(Warning::new(WarningKind::LeftOut, message).in_file(&to));
        }
        let finish = || {
            let output = match body {
                Body::Stream(stream) => stream.finish()?.into_output()?,
                Body::Frame(frame, out) => {
                    let mut out = Checked(out.into_output()?, check);
                    match options.format {
                        TableFormat::Uzuki => {
                            RFile::open(frame.into_bytes()?, &ReadOptions::new())?
                                .write_uzuki(&mut out)?
                        }
                        _ => frame.finish_as(&to, &mut out)?,
                    }
                    out.0
                }
            };
            check()?;
            output.commit()
        };
        finish().map_err(|error| error.in_file(&to))
    }
}

impl fmt::Debug for FileWriter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FileWriter")
            .field("to", &self.to.to_string())
            .field("rows", &self.rows)
            .finish_non_exhaustive()
    }
}

/// Writes an object of any kind, exactly, in a format that [holds objects](TableFormat::holds_objects).
/// A workspace that is written as `.RData` keeps the names of its objects.
///
/// It fails where [`RFile::check_copy_to`] does.
pub fn copy_object(from: &RFile, to: impl Into<Location>, options: &ExportOptions) -> Result<()> {
    let to = to.into();
    from.check_copy_to(&to)?;
    match options.format {
        TableFormat::R(WriteFormat::RData)
            if from.format() == Format::RData
                && from.is_whole_file()
                && options.for_r.object.is_none() =>
        {
            write_workspace(to, &from.to_object()?, &options.for_r)
        }
        TableFormat::R(_) => write(to, &from.to_object()?, &options.for_r),
        TableFormat::Uzuki => {
            let mut output = Output::create(to)?;
            from.write_uzuki(&mut output)?;
            output.commit()
        }
        _ => Err(Error::invalid("this format holds only a table; use a FileWriter").in_file(to)),
    }
}

/// An output that need not be opened before its buffer is full.
struct Buffered {
    to: Location,
    buffer: Vec<u8>,
    output: Option<Output>,
}

impl Buffered {
    fn later(to: &Location) -> Self {
        Self {
            to: to.clone(),
            buffer: Vec::new(),
            output: None,
        }
    }

    /// Takes the output, with all that was written so far in it.
    fn drain(&mut self) -> Result<Output> {
        let mut output = self
            .output
            .take()
            .map_or_else(|| Output::create(&self.to), Ok)?;
        output.write_all(&self.buffer)?;
        self.buffer.clear();
        Ok(output)
    }

    fn into_output(mut self) -> Result<Output> {
        self.drain()
    }
}

impl Write for Buffered {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.buffer.len() + bytes.len() <= BUFFER_LEN {
            return self.buffer.write(bytes);
        }
        let output = self.drain()?;
        self.output.insert(output).write(bytes)
    }

    /// Nobody sees the file before it is committed.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct Checked<'a>(Output, &'a dyn Fn() -> io::Result<()>);

impl Write for Checked<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.1().and_then(|()| self.0.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

impl Seek for Checked<'_> {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.0.seek(position)
    }
}
