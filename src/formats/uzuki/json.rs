//! A JSON value that keeps the order and the repeats of its keys, which R's names depend on.

use std::fmt;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};

use crate::{Error, ErrorKind, Result};

#[derive(Debug)]
pub(super) enum Json {
    Null,
    Bool(bool),
    Number(f64),
    String(Box<str>),
    Array(Vec<Json>),
    Object(Vec<(String, Json)>),
}

impl Json {
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let malformed = |cause: &dyn fmt::Display| {
            Error::new(ErrorKind::Corrupt, format_args!("malformed JSON: {cause}"))
        };
        // JSON starts with an ASCII character, so a zero byte shows UTF-16 even without a mark.
        let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
            [0, _, ..] => (UTF_16BE, 0),
            [_, 0, ..] => (UTF_16LE, 0),
            _ => (UTF_8, 0),
        });
        let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]);
        let text = text.ok_or_else(|| {
            malformed(&format_args!(
                "it is not valid {}; save it as UTF-8",
                encoding.name()
            ))
        })?;
        serde_json::from_str(&text).map_err(|error| {
            match error.to_string().strip_prefix("recursion limit exceeded") {
                Some(place) => {
                    Error::limit(format_args!("the JSON is nested more than 127 deep{place}"))
                }
                None => malformed(&error),
            }
        })
    }

    pub fn get(&self, key: &str) -> Option<&Json> {
        let Self::Object(entries) = self else {
            return None;
        };
        entries
            .iter()
            .find(|(known, _)| known == key)
            .map(|(_, value)| value)
    }

    pub fn as_str(&self) -> Option<&str> {
        if let Self::String(text) = self {
            Some(text)
        } else {
            None
        }
    }

    pub fn as_number(&self) -> Option<f64> {
        if let Self::Number(number) = self {
            Some(*number)
        } else {
            None
        }
    }

    pub fn as_whole(&self) -> Option<f64> {
        self.as_number().filter(|number| number.fract() == 0.0)
    }
}

impl<'de> Deserialize<'de> for Json {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(AnyValue)
    }
}

struct AnyValue;

impl<'de> Visitor<'de> for AnyValue {
    type Value = Json;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<Json, E> {
        Ok(Json::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Json, E> {
        Ok(Json::Bool(value))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Json, E> {
        Ok(Json::Number(value as f64))
    }

    fn visit_u64<E>(self, value: u64) -> Result<Json, E> {
        Ok(Json::Number(value as f64))
    }

    fn visit_f64<E>(self, value: f64) -> Result<Json, E> {
        Ok(Json::Number(value))
    }

    fn visit_str<E>(self, value: &str) -> Result<Json, E> {
        Ok(Json::String(value.into()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Json, A::Error> {
        std::iter::from_fn(|| items.next_element().transpose())
            .collect::<Result<_, _>>()
            .map(Json::Array)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Json, A::Error> {
        std::iter::from_fn(|| entries.next_entry().transpose())
            .collect::<Result<_, _>>()
            .map(Json::Object)
    }
}

/// A value and the way to it, which is spelled out only for an error.
#[derive(Clone, Copy)]
pub(super) struct At<'a> {
    pub value: &'a Json,
    step: Option<(&'a At<'a>, Step<'a>)>,
}

#[derive(Clone, Copy)]
enum Step<'a> {
    Key(&'a str),
    Index(usize),
}

impl<'a> At<'a> {
    pub fn root(value: &'a Json) -> Self {
        Self { value, step: None }
    }

    pub fn get(&'a self, key: &'a str) -> Option<At<'a>> {
        Some(At {
            value: self.value.get(key)?,
            step: Some((self, Step::Key(key))),
        })
    }

    pub fn require(&'a self, key: &'a str) -> Result<At<'a>> {
        self.get(key)
            .ok_or_else(|| self.violation(format_args!("the key \"{key}\" is missing")))
    }

    pub fn items(&'a self) -> Result<impl ExactSizeIterator<Item = At<'a>>> {
        let Json::Array(items) = self.value else {
            return Err(self.violation("expected an array"));
        };
        Ok(items.iter().enumerate().map(move |(index, value)| At {
            value,
            step: Some((self, Step::Index(index))),
        }))
    }

    pub fn entries(&'a self) -> Result<impl ExactSizeIterator<Item = (&'a str, At<'a>)>> {
        let Json::Object(entries) = self.value else {
            return Err(self.violation("expected an object"));
        };
        let mut seen = std::collections::HashSet::new();
        if let Some((key, _)) = entries.iter().find(|(key, _)| !seen.insert(key)) {
            return Err(self.violation(format_args!("the name {key:?} is repeated")));
        }
        Ok(entries.iter().map(move |(key, value)| {
            (
                key.as_str(),
                At {
                    value,
                    step: Some((self, Step::Key(key))),
                },
            )
        }))
    }

    /// The items of an array, with `None` for null. `take` gives `None` for one that is not `what`.
    pub fn values<T>(
        &'a self,
        what: &str,
        take: impl Fn(&'a Json) -> Option<T>,
    ) -> Result<Vec<Option<T>>> {
        let value = |item: At<'a>| match item.value {
            Json::Null => Ok(None),
            value => take(value)
                .map(Some)
                .ok_or_else(|| item.violation(format_args!("expected {what} or null"))),
        };
        self.items()?.map(value).collect()
    }

    /// A break of uzuki's rules.
    pub fn violation(&self, rule: impl fmt::Display) -> Error {
        Error::new(
            ErrorKind::Corrupt,
            format_args!("not valid uzuki at {self}: {rule}"),
        )
    }

    /// Valid uzuki that R cannot hold.
    pub fn inconvertible(&self, cause: impl fmt::Display) -> Error {
        Error::conversion(format_args!("at {self}: {cause}"))
    }
}

impl fmt::Display for At<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.step {
            None => f.write_str("$"),
            Some((parent, Step::Index(index))) => write!(f, "{parent}[{index}]"),
            Some((parent, Step::Key(key)))
                if !key.is_empty() && key.chars().all(|c| c.is_alphanumeric() || c == '_') =>
            {
                write!(f, "{parent}.{key}")
            }
            Some((parent, Step::Key(key))) => write!(f, "{parent}[{key:?}]"),
        }
    }
}
