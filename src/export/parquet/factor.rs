//! A factor as a column of Parquet.
//!
//! R's arrow and pandas take a factor's levels from the dictionary page, in its order. The parquet crate
//! fills that page with the values as it meets them, so this writes the pages itself.

use arrow_array::ArrayRef;
use arrow_schema::Field;
use bytes::Bytes;
use parquet::basic::{Compression, Encoding};
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::data_type::ByteArray;
use parquet::file::metadata::{ColumnChunkMetaData, OffsetIndexBuilder};
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::statistics::{Statistics, ValueStatistics};
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use parquet::schema::types::ColumnDescPtr;

use super::pages::{compress, push_hybrid, supported};
use crate::Result;
use crate::convert::from_arrow::LevelCoder;

const PAGE_ROWS: usize = 1 << 15;

pub(super) struct FactorWriter {
    coder: LevelCoder,
    descriptor: ColumnDescPtr,
    codec: Compression,
    has_statistics: bool,
    has_offset_index: bool,
    /// R's codes for the rows that are in no page yet.
    codes: Vec<i32>,
    chunk: Chunk,
}

/// The column's part of the current row group.
#[derive(Default)]
struct Chunk {
    pages: Vec<CompressedPage>,
    nulls: usize,
    /// For each level.
    is_used: Vec<bool>,
}

impl FactorWriter {
    pub fn new(field: &Field, descriptor: ColumnDescPtr, properties: &WriterProperties) -> Self {
        Self {
            coder: LevelCoder::new(field, |_| Ok(())),
            codec: supported(properties.compression(descriptor.path())),
            has_statistics: properties.statistics_enabled(descriptor.path())
                != EnabledStatistics::None,
            has_offset_index: !properties.offset_index_disabled(),
            descriptor,
            codes: Vec::new(),
            chunk: Chunk::default(),
        }
    }

    pub fn write(&mut self, array: &ArrayRef) -> Result<()> {
        self.codes.extend(self.coder.codes(array)?);
        if self.codes.len() >= PAGE_ROWS {
            self.end_page()?;
        }
        Ok(())
    }

    pub fn memory_size(&self) -> usize {
        self.chunk
            .pages
            .iter()
            .map(CompressedPage::compressed_size)
            .sum()
    }

    fn end_page(&mut self) -> Result<()> {
        let mut page = Vec::new();
        if self.descriptor.max_def_level() > 0 {
            let mut is_present = Vec::new();
            push_hybrid(
                &mut is_present,
                &Vec::from_iter(self.codes.iter().map(|&code| u32::from(code > 0))),
                1,
            );
            page.extend((is_present.len() as u32).to_le_bytes());
            page.extend(is_present);
        }
        let keys = Vec::from_iter(
            self.codes
                .iter()
                .filter(|&&code| code > 0)
                .map(|&code| code as u32 - 1),
        );
        let levels = self.coder.levels().len();
        let width = levels.next_power_of_two().trailing_zeros().max(1);
        page.push(width as u8);
        push_hybrid(&mut page, &keys, width);

        self.chunk.is_used.resize(levels, false);
        keys.iter()
            .for_each(|&key| self.chunk.is_used[key as usize] = true);
        self.chunk.nulls += self.codes.len() - keys.len();
        let compressed = Page::DataPage {
            buf: compress(&page, self.codec)?,
            num_values: self.codes.len() as u32,
            encoding: Encoding::RLE_DICTIONARY,
            def_level_encoding: Encoding::RLE,
            rep_level_encoding: Encoding::RLE,
            statistics: None,
        };
        self.chunk
            .pages
            .push(CompressedPage::new(compressed, page.len()));
        self.codes.clear();
        Ok(())
    }

    fn dictionary_page(&self) -> Result<CompressedPage> {
        let mut page = Vec::new();
        for level in self.coder.levels() {
            page.extend((level.len() as u32).to_le_bytes());
            page.extend(level.as_bytes());
        }
        let compressed = Page::DictionaryPage {
            buf: compress(&page, self.codec)?,
            num_values: self.coder.levels().len() as u32,
            encoding: Encoding::PLAIN,
            is_sorted: false,
        };
        Ok(CompressedPage::new(compressed, page.len()))
    }

    fn statistics(&self, chunk: &Chunk) -> Statistics {
        let used = || {
            self.coder
                .levels()
                .zip(&chunk.is_used)
                .filter_map(|(level, &is_used)| is_used.then_some(level))
        };
        let [least, greatest] =
            [used().min(), used().max()].map(|level| level.map(ByteArray::from));
        ValueStatistics::new(least, greatest, None, Some(chunk.nulls as u64), false).into()
    }

    /// The bytes of the column in this row group, and their description.
    pub fn end_chunk(&mut self) -> Result<(Bytes, ColumnCloseResult)> {
        if !self.codes.is_empty() {
            self.end_page()?;
        }
        let mut chunk = std::mem::take(&mut self.chunk);
        let (mut bytes, mut offsets) = (TrackedWrite::new(Vec::new()), OffsetIndexBuilder::new());
        let mut writer = SerializedPageWriter::new(&mut bytes);
        let dictionary = writer.write_page(self.dictionary_page()?)?;
        let (mut rows, mut plain_len) = (0, dictionary.uncompressed_size);
        for page in chunk.pages.drain(..) {
            let written = writer.write_page(page)?;
            offsets.append_offset_and_size(written.offset as i64, written.compressed_size as i32);
            offsets.append_row_count(written.num_values.into());
            rows += u64::from(written.num_values);
            plain_len += written.uncompressed_size;
        }
        writer.close()?;
        let bytes = Bytes::from(bytes.into_inner()?);
        let mut metadata = ColumnChunkMetaData::builder(self.descriptor.clone())
            .set_compression(self.codec)
            .set_encodings(vec![
                Encoding::PLAIN,
                Encoding::RLE,
                Encoding::RLE_DICTIONARY,
            ])
            .set_num_values(rows as i64)
            .set_dictionary_page_offset(Some(0))
            .set_data_page_offset(dictionary.bytes_written as i64)
            .set_total_compressed_size(bytes.len() as i64)
            .set_total_uncompressed_size(plain_len as i64);
        if self.has_statistics {
            metadata = metadata.set_statistics(self.statistics(&chunk));
        }
        let description = ColumnCloseResult {
            bytes_written: bytes.len() as u64,
            rows_written: rows,
            metadata: metadata.build()?,
            bloom_filter: None,
            column_index: None,
            offset_index: self.has_offset_index.then(|| offsets.build()),
        };
        Ok((bytes, description))
    }
}
