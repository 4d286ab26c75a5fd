//! Keeps to what DuckDB's settings allow. The crate reads files by itself, so DuckDB is asked about each beforehand.

use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use crate::api::{Context, Error, Result};

pub fn is_url(name: &str) -> bool {
    name.contains("://")
}

pub fn check(context: Context, names: &[String], uses_cache: bool) -> Result<()> {
    let has_external_access = context.setting("enable_external_access")? == "true";
    if has_external_access && context.setting("disabled_filesystems")?.is_empty() {
        return Ok(());
    }
    // A redirect or an endpoint can lead anywhere, whatever the URL starts with.
    if uses_cache || names.iter().any(|name| is_url(name)) {
        return Err(Error::forbidden(
            "qdata reads no URL and uses no cache while enable_external_access is off or disabled_filesystems is set",
        ));
    }
    names.iter().try_for_each(|name| check_local(context, name))
}

fn check_local(context: Context, name: &str) -> Result<()> {
    let allow = |path: &Path| {
        let real = std::fs::canonicalize(path).unwrap_or_else(|_| path.into());
        let text = real
            .to_str()
            .ok_or_else(|| Error::forbidden(format!("{} is not UTF-8", path.display())))?;
        // DuckDB takes a name for a folder's only if something lies under it.
        context.check_access(&if real.is_dir() {
            format!("{text}/_")
        } else {
            text.into()
        })
    };
    let path = Path::new(name);
    let folder = match name.find(['*', '?', '[']) {
        _ if path.is_dir() => path,
        Some(wildcard) if !path.exists() => name[..wildcard]
            .rfind(std::path::is_separator)
            .map_or(Path::new("."), |slash| Path::new(&name[..=slash])),
        _ => {
            // These are read along with a file.
            let beside = [
                PathBuf::from(format!("{name}.qdx")),
                path.with_extension("rdx"),
                path.with_extension("rdb"),
            ];
            return allow(path).and_then(|()| {
                beside
                    .iter()
                    .filter(|file| file.exists())
                    .try_for_each(|file| allow(file))
            });
        }
    };
    allow(folder)?;
    // All that is under an allowed folder is allowed too, but a link may lead out of it.
    let mut links = WalkDir::new(folder)
        .follow_links(true)
        .into_iter()
        .flatten()
        .filter(|found| found.path_is_symlink());
    links.try_for_each(|link| allow(link.path()))
}
