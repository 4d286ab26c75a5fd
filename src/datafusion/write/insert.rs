//! Plans `INSERT INTO` a table over a folder.

use datafusion::logical_expr::dml::InsertOp;

use super::destination::Destination;
use crate::datafusion::definition::Definition;
use crate::formats::Format;
use crate::read::partitions;
use crate::storage::WriteMode;
use crate::storage::files_in;
use crate::{Error, Result};

pub(super) const ONLY_APPENDS: &str =
    "INSERT only adds rows; to replace them, use COPY … TO with OPTIONS (overwrite true)";
/// With one of these, a plain data frame would not be read back as the rows that were inserted.
const RESHAPING_OPTIONS: [&str; 4] = ["object", "row_names", "layout", "filename"];

pub(crate) fn destination(definition: &Definition, operation: InsertOp) -> Result<Destination> {
    let location = definition.locations[0].clone();
    let refuse = |cause: &str| Err(Error::invalid(cause).in_file(&location));
    if operation != InsertOp::Append {
        return refuse(ONLY_APPENDS);
    }
    let Some(folder) = definition.folder() else {
        return refuse(
            "INSERT adds a file to a table over one folder, and cannot change a file; move it into a folder and make that the table, or write a new file with COPY (SELECT … UNION ALL …) TO",
        );
    };
    if let Some((name, _)) = definition
        .options
        .to_pairs()
        .iter()
        .find(|(name, value)| !value.is_empty() && RESHAPING_OPTIONS.contains(&name.as_str()))
    {
        return refuse(&format!(
            "INSERT writes a plain data frame, so the table cannot have the option `{name}`"
        ));
    }
    let mut destination = Destination {
        location: location.clone(),
        extension: "qd".into(),
        // The table has said which of its columns are 64 bits wide.
        options: vec![("narrow_integers".into(), "false".into())],
        partition_by: definition.partition_by.clone(),
        keep_partition_columns: false,
        mode: WriteMode::Insert,
    };
    let files = files_in(&folder)?;
    if files.is_empty() {
        return Ok(destination);
    }
    let places = Vec::from_iter(files.iter().map(|file| (&file.address, &file.folders[..])));
    let keys = partitions(&places, &arrow_schema::DataType::Utf8)?.swap_remove(0);
    let table = definition.open()?;
    // A key that is no column of the table has no value to go by.
    let keys = keys
        .into_iter()
        .filter_map(|(name, _)| Some((table.schema().index_of(&name).ok()?, name)));
    let (positions, names): (Vec<usize>, _) = keys.unzip();
    destination.partition_by = names;
    destination.keep_partition_columns = positions
        .iter()
        .any(|&position| table.files[0].column(position).is_some());
    if table
        .files
        .iter()
        .all(|file| file.opened.reader.format() == Format::Rds)
    {
        destination.extension = "rds".into();
    }
    Ok(destination)
}
