//! Makes the local folder of one partition.

use std::path::Path;

use crate::{Error, Result};

/// Where a disk takes `k=a` and `k=A` for one folder, as on Windows and macOS, rows would come back with the other value.
pub(crate) fn create_partition_folder(path: &Path) -> Result<()> {
    std::fs::create_dir_all(path)?;
    // Some drives cannot give a path's true spelling.
    let real = std::fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let name = |path: &Path| {
        path.file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned()
    };
    let (wanted, found) = (name(path), name(&real));
    if wanted != found && wanted.to_lowercase() == found.to_lowercase() {
        return Err(Error::unsupported(format_args!(
            "this disk cannot hold both the folders {found:?} and {wanted:?}; partition by lower() of the column"
        )));
    }
    Ok(())
}
