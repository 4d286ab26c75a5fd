//! Warns of the files whose rows stay in a folder beside those that are written to it.

use crate::storage::{Address, Entry, Stem, WriteMode, files_in};
use crate::{Warning, WarningKind};

fn is_replaced(file: &Entry) -> bool {
    let name = file.member.as_ref().map(|member| member.name.as_str());
    name.is_some_and(Stem::is_of_copy)
}

/// The warning to give once the write is complete. Call it before anything is written.
pub(super) fn staying(folder: &Address, mode: WriteMode) -> Option<Warning> {
    let advice = match mode {
        WriteMode::Insert => return None,
        WriteMode::Append => "to replace what COPY wrote before, add OPTIONS (overwrite true)",
        WriteMode::Overwrite => "`overwrite` removes only what it knows that COPY wrote",
    };
    // A store may allow writing but not listing.
    let mut files = files_in(folder).ok()?;
    files.retain(|file| mode == WriteMode::Append || !is_replaced(file));
    let more = match files.len() {
        0 | 1 => String::new(),
        count => format!(" and {} more", count - 1),
    };
    let first = &files.first()?.address;
    let message = format!(
        "the folder already had {first}{more}, whose rows stay beside the new ones; {advice}"
    );
    Some(Warning::new(WarningKind::LeftBehind, message).in_file(folder))
}
