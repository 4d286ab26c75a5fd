//! How a field says that it is an ordered factor, or text that stands for one.

use std::sync::Arc;

use arrow_schema::{DataType, Field};

use crate::convert::metadata::{self, BY_LEVEL};
use crate::sql::rewrite::helper::LevelSet;

pub(super) fn marked(mut field: Field, levels: &LevelSet) -> Field {
    metadata::set_levels(
        &mut field,
        levels.iter().map(|level| Some(level.as_str())),
        true,
    );
    field.metadata_mut().insert(BY_LEVEL.into(), "true".into());
    field
}

pub(super) fn is_factor(field: &Field) -> bool {
    matches!(field.data_type(), DataType::Dictionary(..))
}

pub(super) fn listed_levels(field: &Field) -> Option<Arc<LevelSet>> {
    Some(Arc::new(
        metadata::strings(field, metadata::LEVELS)?
            .into_iter()
            .collect(),
    ))
}

pub(super) fn ordered_levels(field: &Field) -> Option<Arc<LevelSet>> {
    let is_marked = field.metadata().contains_key(BY_LEVEL)
        && (field.data_type().is_string() || is_factor(field));
    let is_ordered = is_marked || (is_factor(field) && metadata::has_class(field, "ordered"));
    is_ordered.then(|| listed_levels(field)).flatten()
}
