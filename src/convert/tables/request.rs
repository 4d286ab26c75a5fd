//! What a user asked to read, from which a message's remedies are made.

use crate::{Error, Remedy};

/// A file as the user named it, and the options that the user gave.
#[derive(Clone)]
pub(crate) struct UserRequest {
    /// `None` for bytes, which have no name.
    pub file: Option<String>,
    pub options: Vec<(String, String)>,
}

impl UserRequest {
    pub fn name(&self) -> &str {
        self.file.as_deref().unwrap_or("<bytes>")
    }

    /// The same request with these options changed. An empty value leaves an option out.
    pub fn remedy(&self, changes: &[(&str, &str)]) -> Remedy {
        let kept = self
            .options
            .iter()
            .filter(|(name, _)| changes.iter().all(|(changed, _)| changed != name));
        let options = changes
            .iter()
            .map(|&(name, value)| (name.to_owned(), value.to_owned()))
            .chain(kept.cloned())
            .filter(|(_, value)| !value.is_empty());
        Remedy::new(self.file.clone(), options.collect())
    }

    /// A decoder knows only which option would help. This adds the file and the other options.
    pub fn complete(&self, error: Error) -> Error {
        error.map_remedies(|remedy| match remedy.file() {
            Some(_) => remedy.clone(),
            None => self.remedy(&Vec::from_iter(remedy.options())),
        })
    }
}
