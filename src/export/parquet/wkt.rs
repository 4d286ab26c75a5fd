//! The syntax of a CRS in well-known text: `KEYWORD[value, …, CHILD[…], …]`.

use serde_json::Value;

const MAX_NESTING: usize = 32;

#[derive(Default)]
pub(super) struct Node {
    /// In upper case.
    pub keyword: String,
    /// Its numbers, words and quoted texts.
    pub values: Vec<Value>,
    pub children: Vec<Node>,
}

impl Node {
    /// `None` unless the text is one whole node.
    pub fn parse(text: &str) -> Option<Self> {
        let (mut root, mut rest) = (Self::default(), text);
        root.parse_item(&mut rest, 0)?;
        root.children.pop().filter(|_| rest.trim().is_empty())
    }

    fn parse_item(&mut self, rest: &mut &str, depth: usize) -> Option<()> {
        *rest = rest.trim_start();
        if rest.starts_with('"') {
            self.values.push(quoted(rest)?.into());
            return Some(());
        }
        let (word, after) = rest.split_at(rest.find(['[', ']', ','])?);
        let word = word.trim();
        *rest = after;
        if !rest.starts_with('[') {
            let number = word
                .parse::<i64>()
                .map(Value::from)
                .or_else(|_| word.parse::<f64>().map(Value::from));
            self.values.push(number.unwrap_or_else(|_| word.into()));
            return Some(());
        }
        let mut child = Self {
            keyword: word.to_ascii_uppercase(),
            ..Self::default()
        };
        while let Some(next) = rest
            .strip_prefix(['[', ','])
            .filter(|_| depth < MAX_NESTING)
        {
            *rest = next;
            child.parse_item(rest, depth + 1)?;
            *rest = rest.trim_start();
        }
        *rest = rest.strip_prefix(']')?;
        self.children.push(child);
        Some(())
    }

    pub fn all<'a>(&'a self, keywords: &[&str]) -> impl Iterator<Item = &'a Self> {
        self.children
            .iter()
            .filter(move |child| keywords.contains(&child.keyword.as_str()))
    }

    pub fn child(&self, keywords: &[&str]) -> Option<&Self> {
        self.all(keywords).next()
    }

    /// Null if there is none.
    pub fn value(&self, position: usize) -> Value {
        self.values.get(position).cloned().unwrap_or_default()
    }
}

/// A quote in the text is doubled.
fn quoted(rest: &mut &str) -> Option<String> {
    let mut parts = Vec::new();
    while let Some(inside) = rest.strip_prefix('"') {
        let (part, after) = inside.split_once('"')?;
        parts.push(part);
        *rest = after;
    }
    Some(parts.join("\""))
}
