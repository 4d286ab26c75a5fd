//! Writes the index of a file, and that of a folder.

use std::cell::LazyCell;
use std::io::Write;

use super::statistics;
use crate::formats::{FolderIndex, Input, Record, VectorStats, is_intact_index};
use crate::read::check::{to_verify, verified};
use crate::read::file_cache::for_each_file;
use crate::read::open_file::OpenFile;
use crate::storage::{Address, Entry, INDEX_SUFFIX, Output, as_bucket_folder, expand};
use crate::{Error, Result};

/// So many files are indexed between reports.
const FILES_AT_ONCE: usize = 128;

fn open(address: &Address) -> Result<OpenFile> {
    let for_index = |mut input: Input| {
        input.skeleton_limit = usize::MAX;
        verified(input)
    };
    to_verify(address)
        .and_then(for_index)
        .map_err(|error| error.in_file(address))
}

fn write(target: &Address, bytes: &[u8]) -> Result<String> {
    let mut output = Output::at(target)?;
    output.write_all(bytes)?;
    output.commit().map(|()| target.to_string())
}

fn write_own(
    opened: &OpenFile,
    statistics: &dyn Fn() -> Result<Vec<VectorStats>>,
) -> Result<String> {
    let no_place =
        || Error::invalid("there is no place for an index beside this").in_file(&opened.address);
    let target = opened.address.beside(INDEX_SUFFIX).ok_or_else(no_place)?;
    write(
        &target,
        &opened.using(|| opened.reader.build_index(statistics, &opened.opening))?,
    )
}

pub(crate) fn index_file(address: &Address) -> Result<String> {
    let opened = open(address)?;
    write_own(&opened, &|| statistics::collect(&opened))
}

pub(crate) fn index_all(address: &Address, report: &mut dyn FnMut(Result<String>)) -> Result<()> {
    let entries = expand(address)?
        .into_iter()
        .flat_map(|entry| as_bucket_folder(&entry).unwrap_or(vec![entry]));
    let entries = Vec::from_iter(entries);
    let member = entries.first().and_then(|entry| entry.member.as_ref());
    let Some(folder) = member
        .map(|member| &member.folder)
        .filter(|folder| folder.is_whole)
    else {
        entries
            .iter()
            .for_each(|entry| report(index_file(&entry.address)));
        return Ok(());
    };
    let (previous, mut index) = (FolderIndex::read(&folder.index), FolderIndex::default());
    for run in entries.chunks(FILES_AT_ONCE) {
        let outcomes = for_each_file(
            run,
            |entry| &entry.address,
            |entry| Ok(index_member(entry, &previous)),
        )?;
        for (entry, outcome) in run.iter().zip(outcomes) {
            match outcome {
                Ok(Indexed {
                    stamp,
                    record,
                    written,
                }) => {
                    stamp
                        .into_iter()
                        .for_each(|stamp| index.insert(entry, stamp, record.clone()));
                    written.into_iter().for_each(|own| report(Ok(own)));
                }
                Err(error) => report(Err(error)),
            }
        }
    }
    report(write(&folder.index, &index.to_bytes()));
    Ok(())
}

struct Indexed {
    stamp: Option<String>,
    record: Record,
    /// The name of the file's own index, if that was written.
    written: Option<String>,
}

fn index_member(entry: &Entry, previous: &FolderIndex) -> Result<Indexed> {
    // The stamp is taken first, so that a file which changes from here on no longer matches it.
    let stamp = entry.stamp();
    let known = stamp
        .as_ref()
        .and_then(|stamp| previous.record(entry, stamp));
    let has_own_index = || {
        entry.has_own_index()
            && entry
                .address
                .beside(INDEX_SUFFIX)
                .is_some_and(|own| is_intact_index(&own))
    };
    if let Some(record) = known.filter(|record| !record.is_of_indexable() || has_own_index()) {
        return Ok(Indexed {
            record: record.clone(),
            stamp,
            written: None,
        });
    }
    let opened = open(&entry.address)?;
    let collected = LazyCell::new(|| statistics::collect(&opened));
    let statistics = || collected.clone();
    let written = opened
        .reader
        .is_indexable()
        .then(|| write_own(&opened, &statistics))
        .transpose()?;
    let record = opened.using(|| {
        Record::of(
            opened.reader.as_ref(),
            opened.source.len(),
            &statistics,
            &mut opened.lookups()?,
        )
    })?;
    Ok(Indexed {
        stamp,
        record,
        written,
    })
}
