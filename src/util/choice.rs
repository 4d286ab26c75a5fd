//! Options whose value is one of a few words.

use crate::{Error, Result};

pub(crate) const BOOLEANS: [(&str, bool); 2] = [("true", true), ("false", false)];

/// The value that `text` names among `choices`.
pub(crate) fn choose<T: Copy>(option: &str, text: &str, choices: &[(&str, T)]) -> Result<T> {
    let chosen = choices
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(text));
    chosen.map(|&(_, value)| value).ok_or_else(|| {
        let names: Vec<_> = choices.iter().map(|(name, _)| *name).collect();
        Error::invalid(format_args!(
            "the option `{option}` is one of {}, not {text:?}",
            names.join(", ")
        ))
    })
}

/// The word for a value, if one was chosen.
pub(crate) fn name_of<T: PartialEq>(value: Option<T>, choices: &[(&str, T)]) -> Option<String> {
    let value = value?;
    choices
        .iter()
        .find(|(_, known)| *known == value)
        .map(|(name, _)| name.to_string())
}
