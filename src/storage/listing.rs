//! The files that a folder or a glob stands for.

use std::path::Path;
use std::sync::Arc;

use glob::{MatchOptions, Pattern};
use walkdir::WalkDir;

use super::address::Address;
use super::commit::{Markers, is_key, settled};
use super::local::stamp_of;
use super::source::ByteSource;
use crate::util::scope::warn_once;
use crate::{Error, ErrorKind, Result, Warning, WarningKind};

/// Appended to a data file's whole name, this names its index.
pub(crate) const INDEX_SUFFIX: &str = ".qdx";

/// The index of a whole folder. Every release skips such a name.
const FOLDER_INDEX: &str = ".folder.qdx";

const MATCHING: MatchOptions = MatchOptions {
    case_sensitive: true,
    require_literal_separator: true,
    require_literal_leading_dot: false,
};

/// What is known about a file before it is opened.
#[derive(Clone, Copy, Default)]
pub(crate) struct Hints {
    pub size: Option<u64>,
    pub skip_index: bool,
}

/// One file of a listing.
#[derive(Clone)]
pub(crate) struct Entry {
    pub address: Address,
    pub hints: Hints,
    /// What the listing says of the file and its index, if that is enough to tell versions apart.
    pub listed_version: Option<String>,
    /// The folders between the one that was named and the file.
    pub folders: Vec<String>,
    pub member: Option<Member>,
}

/// A folder that has been listed.
pub(crate) struct Folder {
    /// Where its index is, or would be.
    pub index: Address,
    pub has_index: bool,
    /// Whether all its files were wanted, and not just those of a glob.
    pub is_whole: bool,
}

/// A file's place in a folder.
#[derive(Clone)]
pub(crate) struct Member {
    pub folder: Arc<Folder>,
    /// The path from the folder, with slashes.
    pub name: String,
    remote_stamp: Option<String>,
}

impl Entry {
    pub fn named(address: Address) -> Self {
        Self {
            address,
            hints: Hints::default(),
            listed_version: None,
            folders: Vec::new(),
            member: None,
        }
    }

    fn path_in_folder(&self) -> &str {
        self.member.as_ref().map_or("", |member| &member.name)
    }

    /// Text that changes whenever the file does, and that takes no request to find out.
    pub fn stamp(&self) -> Option<String> {
        let Address::Path(path) = &self.address else {
            return self.member.as_ref()?.remote_stamp.clone();
        };
        stamp_of(path)
    }

    /// Whether the file that has just been opened is the one that had this stamp.
    pub fn is_still(&self, stamp: &str, opened: &dyn ByteSource) -> bool {
        if !self.address.is_remote() {
            return self.stamp().is_some_and(|now| now == stamp);
        }
        // A listing and a reply write times and quotes differently, so only the tag is compared.
        let tag = stamp.splitn(3, ' ').nth(2).unwrap_or_default();
        opened
            .version()
            .contains(tag.trim_start_matches("W/").trim_matches('"'))
    }

    /// Whether the file has an index of its own beside it.
    pub fn has_own_index(&self) -> bool {
        match self.address.beside(INDEX_SUFFIX) {
            Some(Address::Path(index)) => index.exists(),
            _ => !self.hints.skip_index,
        }
    }
}

fn first_wildcard(text: &str) -> Option<usize> {
    // Windows starts a long path with this, and its `?` is no wildcard.
    let rest = text.strip_prefix(r"\\?\").unwrap_or(text);
    Some(text.len() - rest.len() + rest.find(['*', '?', '['])?)
}

fn is_glob(text: &str) -> bool {
    first_wildcard(text).is_some()
}

/// Whether a name, of a file or a folder, is never data.
fn is_skipped(name: &str) -> bool {
    name.starts_with('.') || name == "_SUCCESS" || name.ends_with(INDEX_SUFFIX)
}

/// The fixed folder that opens a glob, and the pattern for what lies under it.
fn split_glob(text: &str) -> Result<(&str, Selector)> {
    let (folder, rest) = text.split_at(
        text[..first_wildcard(text).unwrap_or(text.len())]
            .rfind(std::path::is_separator)
            .map_or(0, |slash| slash + 1),
    );
    let parts = rest
        .split(std::path::is_separator)
        .filter(|part| !part.is_empty());
    let patterns = parts.map(Pattern::new).collect::<Result<_, _>>();
    let patterns =
        patterns.map_err(|error| Error::invalid(format_args!("bad glob: {}", error.msg)))?;
    Ok((folder, Selector(patterns)))
}

/// The parts of a glob. A folder that matches stands for all that is under it, so none selects all.
#[derive(Default)]
struct Selector(Vec<Pattern>);

impl Selector {
    /// Whether these names are selected, or with `prefix`, may lead to some that are.
    fn accepts(patterns: &[Pattern], names: &[&str], prefix: bool) -> bool {
        match (patterns, names) {
            ([], _) => !names.iter().any(|name| is_skipped(name)),
            (_, []) => prefix,
            ([any_depth, rest @ ..], [name, deeper @ ..]) if any_depth.as_str() == "**" => {
                Self::accepts(rest, names, prefix)
                    || (!is_skipped(name) && Self::accepts(patterns, deeper, prefix))
            }
            ([pattern, rest @ ..], [name, deeper @ ..]) => {
                let asked_for = pattern.as_str().starts_with('.') && !name.ends_with(INDEX_SUFFIX);
                (asked_for || !is_skipped(name))
                    && pattern.matches_with(name, MATCHING)
                    && Self::accepts(rest, deeper, prefix)
            }
        }
    }
}

/// The files under a name in a bucket, if it is not a file and has some.
///
/// A bucket has no folders, so only trying tells. Reading one finds nothing, an empty object or an
/// error, depending on the store.
#[cfg_attr(not(feature = "object_store"), allow(unused_variables))]
pub(crate) fn as_bucket_folder(entry: &Entry) -> Option<Vec<Entry>> {
    #[cfg(feature = "object_store")]
    if let (Address::Object(object), None) = (&entry.address, entry.hints.size)
        && object.is_in_bucket()
        && !object.has_bytes()
    {
        return remote(object, &Selector::default())
            .ok()
            .filter(|entries| !entries.is_empty());
    }
    None
}

/// The files of a folder or a glob in path order, or else the address itself as a file.
///
/// A remote name is taken for a folder only if it ends in a slash.
pub(crate) fn expand(address: &Address) -> Result<Vec<Entry>> {
    let entries = match address {
        Address::Path(path) if path.is_dir() => local(path, &Selector::default()),
        Address::Path(path) if !path.exists() && path.to_str().is_some_and(is_glob) => {
            split_glob(path.to_str().unwrap_or_default())
                .and_then(|(folder, selector)| local(Path::new(folder), &selector))
        }
        #[cfg(feature = "object_store")]
        Address::Object(object) if object.is_listable() && is_glob(&object.path) => {
            // As on a disk, a file that has these very characters in its name is no glob.
            if !object.path.contains(['*', '?']) && object.has_bytes() {
                return Ok(vec![Entry::named(address.clone())]);
            }
            split_glob(&object.path)
                .and_then(|(folder, selector)| remote(&object.with_path(folder), &selector))
        }
        #[cfg(feature = "object_store")]
        Address::Object(object)
            if object.is_listable() && (object.path.is_empty() || object.path.ends_with('/')) =>
        {
            match remote(object, &Selector::default()) {
                // Few web servers list folders, and many hand out a file at such a link.
                Err(_) if !object.is_in_bucket() => return Ok(vec![Entry::named(address.clone())]),
                entries => entries,
            }
        }
        _ => return Ok(vec![Entry::named(address.clone())]),
    };
    let entries = entries.and_then(|entries| match entries.is_empty() {
        true => Err(Error::new(ErrorKind::NotFound, "no files found")),
        false => Ok(entries),
    });
    entries.map_err(|error| error.in_file(address))
}

/// As `expand`, with the `.RData` in which R saves a session. Like any hidden file, that is no part of a folder's table.
pub(crate) fn expand_with_sessions(address: &Address) -> Result<Vec<Entry>> {
    let Address::Path(path) = address.clone() else {
        return expand(address).map(|entries| {
            entries
                .into_iter()
                .flat_map(|entry| as_bucket_folder(&entry).unwrap_or(vec![entry]))
                .collect()
        });
    };
    let sessions = Selector(Vec::from_iter(
        ["**", ".RData"].into_iter().flat_map(Pattern::new),
    ));
    let sessions = if path.is_dir() {
        local(&path, &sessions)?
    } else {
        Vec::new()
    };
    match expand(address) {
        Err(error) if error.kind() == ErrorKind::NotFound && !sessions.is_empty() => Ok(sessions),
        entries => Ok([sessions, entries?].concat()),
    }
}

/// The files of a folder, which are none if it does not exist.
#[cfg(feature = "datafusion")]
pub(crate) fn files_in(folder: &Address) -> Result<Vec<Entry>> {
    let files = match folder {
        Address::Path(path) if path.is_dir() => local(path, &Selector::default()),
        Address::Object(object) if object.is_listable() => remote(object, &Selector::default()),
        _ => Ok(Vec::new()),
    };
    files.map_err(|error| error.in_file(folder))
}

fn local(root: &Path, selector: &Selector) -> Result<Vec<Entry>> {
    settled(
        || walk(root, selector),
        |a, b| a.path_in_folder() == b.path_in_folder(),
    )
}

/// The markers of a partition are in the folder of its table.
fn markers_above(folder: &Path) -> Vec<String> {
    let folder = std::path::absolute(folder).unwrap_or_default();
    let is_partition = |folder: &&Path| {
        folder
            .file_name()
            .is_some_and(|name| is_key(&name.to_string_lossy()))
    };
    let tables = folder
        .ancestors()
        .take_while(is_partition)
        .filter_map(Path::parent);
    let names = tables.flat_map(std::fs::read_dir).flatten().flatten();
    names
        .filter_map(|found| found.file_name().into_string().ok())
        .filter(|name| Markers::is_bookkeeping(name))
        .collect()
}

fn warn_of_repeats(root: &Path, entries: &[Entry]) {
    let mut seen = std::collections::HashMap::new();
    let mut repeats = entries.iter().filter_map(|entry| {
        let real = std::fs::canonicalize(root.join(entry.path_in_folder())).ok()?;
        Some((seen.insert(real, &entry.address)?, &entry.address))
    });
    if let Some((first, second)) = repeats.next() {
        let more = match repeats.count() {
            0 => String::new(),
            count => format!(", as do those of {count} more"),
        };
        let message = format!(
            "{first} and {second} are one file, reached through a link, so its rows count twice{more}; remove the link, or leave it out with a glob"
        );
        warn_once(Warning::new(WarningKind::Guessed, message).in_file(root.display()));
    }
}

/// The files that count, and whether the walk can have overlapped a write.
fn walk(root: &Path, selector: &Selector) -> Result<(Vec<Entry>, bool)> {
    let start = if root.as_os_str().is_empty() {
        Path::new(".")
    } else {
        root
    };
    let mut walk = WalkDir::new(start)
        .min_depth(1)
        .follow_links(true)
        .sort_by_file_name()
        .into_iter();
    let index = root.join(FOLDER_INDEX);
    let folder = Arc::new(Folder {
        has_index: index.is_file(),
        index: Address::Path(index),
        is_whole: selector.0.is_empty(),
    });
    let (mut entries, mut marker_paths, mut has_links) = (Vec::new(), Vec::new(), false);
    while let Some(found) = walk.next() {
        has_links |= found.as_ref().is_ok_and(walkdir::DirEntry::path_is_symlink);
        let (path, is_folder, failure) = match found {
            Ok(found) => (found.path().to_owned(), found.file_type().is_dir(), None),
            // A link back to an open folder leads to nothing new.
            Err(error) if error.loop_ancestor().is_some() => continue,
            Err(error) => {
                let path = error.path().unwrap_or(start).to_owned();
                (path.clone(), path.is_dir(), error.into_io_error())
            }
        };
        let below = path.strip_prefix(start).unwrap_or(&path);
        let mut names: Vec<String> = below
            .iter()
            .map(|name| name.to_string_lossy().into_owned())
            .collect();
        let steps: Vec<&str> = names.iter().map(String::as_str).collect();
        let is_selected = steps.is_empty() || Selector::accepts(&selector.0, &steps, is_folder);
        match failure {
            Some(error) if is_selected => return Err(Error::from(error).in_file(path.display())),
            Some(_) => {}
            None if is_folder && !is_selected => walk.skip_current_dir(),
            None if steps
                .last()
                .is_some_and(|name| Markers::is_bookkeeping(name)) =>
            {
                marker_paths.push(names.join("/"))
            }
            None if is_folder || !is_selected => {}
            None => {
                let member = Member {
                    folder: Arc::clone(&folder),
                    name: names.join("/"),
                    remote_stamp: None,
                };
                names.pop();
                entries.push(Entry {
                    member: Some(member),
                    folders: names,
                    ..Entry::named(Address::Path(root.join(below)))
                });
            }
        }
    }
    let needs_check = entries
        .iter()
        .any(|entry| Markers::may_concern(entry.path_in_folder()));
    if needs_check {
        marker_paths.extend(markers_above(start));
        let paths = entries.iter().map(Entry::path_in_folder);
        let markers = Markers::of(paths.chain(marker_paths.iter().map(String::as_str)));
        entries.retain(|entry| !markers.hides(entry.path_in_folder()));
    }
    if has_links {
        warn_of_repeats(root, &entries);
    }
    Ok((entries, needs_check))
}

#[cfg(feature = "object_store")]
fn remote(root: &crate::storage::remote::StorePath, selector: &Selector) -> Result<Vec<Entry>> {
    let objects = root.list_committed()?;
    let by_name: std::collections::HashMap<&str, _> = objects
        .iter()
        .map(|object| (object.location.as_ref(), object))
        .collect();
    let depth = root.path.split('/').filter(|step| !step.is_empty()).count();
    let index_path = Vec::from_iter(
        root.path
            .split('/')
            .filter(|step| !step.is_empty())
            .chain([FOLDER_INDEX]),
    )
    .join("/");
    let folder = Arc::new(Folder {
        index: Address::Object(root.with_path(&index_path)),
        has_index: by_name.contains_key(index_path.as_str()),
        is_whole: selector.0.is_empty(),
    });
    let entries = objects.iter().enumerate().filter_map(|(position, object)| {
        let name = object.location.as_ref();
        let steps: Vec<&str> = name.split('/').skip(depth).collect();
        // Consoles and Hadoop stand an empty object in for a folder.
        let holds_next = objects
            .get(position + 1)
            .is_some_and(|next| next.location.prefix_matches(&object.location));
        let is_marker = object.size == 0 && (holds_next || name.ends_with("_$folder$"));
        let (_, folders) = steps
            .split_last()
            .filter(|_| !is_marker && Selector::accepts(&selector.0, &steps, false))?;
        let index = by_name.get(format!("{name}{INDEX_SUFFIX}").as_str());
        Some(Entry {
            address: Address::Object(root.with_path(name)),
            hints: Hints {
                size: Some(object.size),
                skip_index: index.is_none(),
            },
            listed_version: object
                .e_tag
                .as_ref()
                .map(|tag| format!("{tag} {} {index:?}", object.size)),
            folders: folders.iter().map(ToString::to_string).collect(),
            member: Some(Member {
                folder: Arc::clone(&folder),
                name: steps.join("/"),
                remote_stamp: Some(format!(
                    "{} {} {}",
                    object.size,
                    object.last_modified.timestamp_micros(),
                    object.e_tag.as_deref().unwrap_or_default()
                )),
            }),
        })
    });
    // The marker of an empty folder has lost its slash in the listing, so there is no object of that name.
    let is_marker = |entry: &Entry| match &entry.address {
        Address::Object(object) if entry.hints.size == Some(0) => object.is_absent(),
        _ => Ok(false),
    };
    entries
        .filter_map(|entry| {
            is_marker(&entry)
                .map(|skips| (!skips).then_some(entry))
                .transpose()
        })
        .collect()
}
