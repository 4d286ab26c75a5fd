//! The file that holds a folder's records.

use std::collections::BTreeMap;

use bytes::{BufMut, Bytes};

use super::record::Record;
use crate::formats::index_file::{list, put_sized, read_index, seal, sized, unseal};
use crate::storage::{Address, Entry, Metrics};

const MAGIC: [u8; 4] = *b"QDFX";
const VERSION: u32 = 1;

/// By the name of each file: its stamp, and its record.
#[derive(Default)]
pub(crate) struct FolderIndex(BTreeMap<Bytes, (Bytes, Record)>);

impl FolderIndex {
    /// One that is absent or unusable knows no file.
    pub fn read(address: &Address) -> Self {
        let parse = |bytes| {
            let file =
                |bytes: &mut Bytes| Ok((sized(bytes)?, (sized(bytes)?, Record(sized(bytes)?))));
            Ok(Self(
                list(&mut unseal(bytes, MAGIC, VERSION)?, file)?
                    .into_iter()
                    .collect(),
            ))
        };
        read_index(address, &Metrics::default(), parse).unwrap_or_default()
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = MAGIC.to_vec();
        out.put_u32_le(VERSION);
        out.put_u64_le(self.0.len() as u64);
        for (name, (stamp, Record(record))) in &self.0 {
            [name, stamp, record]
                .into_iter()
                .for_each(|part| put_sized(&mut out, part));
        }
        seal(out)
    }

    /// The record of a file that still has this stamp.
    pub fn record(&self, entry: &Entry, stamp: &str) -> Option<&Record> {
        let (known, record) = self.0.get(entry.member.as_ref()?.name.as_bytes())?;
        (known == stamp).then_some(record)
    }

    pub fn insert(&mut self, entry: &Entry, stamp: String, record: Record) {
        if let Some(member) = &entry.member {
            self.0
                .insert(member.name.clone().into(), (stamp.into(), record));
        }
    }
}
