//! The pages of one column in one row group.
//!
//! Brotli is undone here, since the Parquet library would bring a large encoder into every build for that.

use anyhow::{Result, ensure};
use parquet::basic::Compression;
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::ParquetError;
use parquet::file::metadata::RowGroupMetaData;
use parquet::file::serialized_reader::SerializedPageReader;
use std::fs::File;
use std::io::Read;
use std::sync::Arc;

/// Writers aim at 1 MiB.
const MAX_PAGE: u64 = 256 << 20;
/// In a column of a row group that is larger than such a page.
const MAX_MEAN_VALUE: i64 = 32 << 10;

pub struct Pages {
    reader: SerializedPageReader<File>,
    are_brotli: bool,
}

impl Pages {
    pub fn open(file: &Arc<File>, group: &RowGroupMetaData, index: usize) -> Result<Self> {
        ensure!(index < group.num_columns(), "a row group lacks a column");
        let mut column = group.column(index).clone();
        // The library unpacks a whole page before any value can be looked at.
        let mean_value = column.uncompressed_size() / column.num_values().max(1);
        ensure!(
            mean_value <= MAX_MEAN_VALUE || column.uncompressed_size() as u64 <= MAX_PAGE,
            "the values of a column are on average longer than the limit of {} KiB",
            MAX_MEAN_VALUE >> 10
        );
        let are_brotli = matches!(column.compression(), Compression::BROTLI(_));
        if are_brotli {
            column = column
                .into_builder()
                .set_compression(Compression::UNCOMPRESSED)
                .build()?;
        }
        let reader = SerializedPageReader::new(file.clone(), &column, group.num_rows().try_into()?, None)?;
        Ok(Self { reader, are_brotli })
    }
}

fn undo_brotli(page: &mut Page) -> Result<(), ParquetError> {
    let (bytes, levels) = match page {
        Page::DataPage { buf, .. } | Page::DictionaryPage { buf, .. } => (buf, 0),
        Page::DataPageV2 {
            is_compressed: false, ..
        } => return Ok(()),
        // The levels come first, and are never compressed.
        Page::DataPageV2 {
            buf,
            def_levels_byte_len,
            rep_levels_byte_len,
            ..
        } => (buf, *def_levels_byte_len as usize + *rep_levels_byte_len as usize),
    };
    let damaged = || ParquetError::General("a page is damaged".into());
    let (levels, packed) = bytes.split_at_checked(levels).ok_or_else(damaged)?;
    let mut plain = levels.to_vec();
    if !packed.is_empty() {
        let decoder = brotli_decompressor::Decompressor::new(packed, 4096);
        if decoder.take(MAX_PAGE + 1).read_to_end(&mut plain)? as u64 > MAX_PAGE {
            let limit = MAX_PAGE >> 20;
            return Err(ParquetError::General(format!(
                "a page is larger than the limit of {limit} MiB"
            )));
        }
    }
    *bytes = plain.into();
    Ok(())
}

impl PageReader for Pages {
    fn get_next_page(&mut self) -> Result<Option<Page>, ParquetError> {
        let mut page = self.reader.get_next_page()?;
        if let Some(page) = page.as_mut().filter(|_| self.are_brotli) {
            undo_brotli(page)?;
        }
        match page {
            // The library would reserve memory for whatever count a dictionary claims.
            Some(Page::DictionaryPage { buf, num_values, .. }) if num_values as usize > buf.len() => {
                Err(ParquetError::General("a dictionary is damaged".into()))
            }
            page => Ok(page),
        }
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>, ParquetError> {
        self.reader.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<(), ParquetError> {
        self.reader.skip_next_page()
    }
}

impl Iterator for Pages {
    type Item = Result<Page, ParquetError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}
