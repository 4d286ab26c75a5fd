//! A query for a message to offer, which runs as it is printed.

/// A file as the user named it, and the options that the user gave.
#[derive(Clone)]
pub(crate) struct Offer {
    /// `None` for bytes, which no query can name.
    pub file: Option<String>,
    pub options: Vec<(String, String)>,
}

impl Offer {
    /// A line break and the query with these options changed. An empty value leaves an option out.
    pub fn query(&self, changes: &[(&str, &str)]) -> String {
        let Some(file) = &self.file else {
            return String::new();
        };
        let kept = self
            .options
            .iter()
            .map(|(name, value)| (name.as_str(), value.as_str()));
        let kept = kept.filter(|(name, _)| changes.iter().all(|(changed, _)| changed != name));
        let options = changes
            .iter()
            .copied()
            .chain(kept)
            .filter(|(_, value)| !value.is_empty());
        let options: String = options
            .map(|(name, value)| format!(", {name} => {}", quoted(value)))
            .collect();
        format!("\nSELECT * FROM read_qdata({}{options})", quoted(file))
    }
}

fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}
