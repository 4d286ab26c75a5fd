//! The parser.

use std::collections::HashSet;
use std::fmt::Display;
use std::str::FromStr;

use super::types::PRIMITIVES;
use super::{DataShape, Dimension, Measure};
use crate::{Error, Result};

/// How deep records and options may nest, and how many dimensions one type may have.
pub(crate) const MAX_NESTING: usize = 64;
const ENCODINGS: [&str; 9] = [
    "ascii", "a", "utf8", "u8", "utf16", "u16", "utf32", "u32", "ucs2",
];

impl FromStr for DataShape {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut parser = Parser { text, at: 0 };
        let shape = parser.shape(0)?;
        if parser.rest().is_empty() {
            Ok(shape)
        } else {
            Err(parser.expected("the end"))
        }
    }
}

struct Parser<'a> {
    text: &'a str,
    at: usize,
}

impl<'a> Parser<'a> {
    /// What is left, after any white space.
    fn rest(&mut self) -> &'a str {
        let rest = self.text[self.at..].trim_start();
        self.at = self.text.len() - rest.len();
        rest
    }

    fn fault(&self, at: usize, message: impl Display) -> Error {
        let before = &self.text[..at];
        let (line, column) = (
            before.split('\n').count(),
            before.rsplit('\n').next().unwrap_or("").chars().count() + 1,
        );
        let near: String = self.text[at..].chars().take(20).collect();
        let near = if near.is_empty() {
            "the end".into()
        } else {
            format!("{near:?}")
        };
        Error::invalid(format_args!(
            "bad datashape at line {line}, column {column}, at {near}: {message}"
        ))
    }

    fn expected(&mut self, what: &str) -> Error {
        self.rest();
        self.fault(self.at, format_args!("expected {what}"))
    }

    fn eat(&mut self, symbol: char) -> bool {
        let found = self.rest().starts_with(symbol);
        self.at += usize::from(found);
        found
    }

    fn expect(&mut self, symbol: char) -> Result<()> {
        if self.eat(symbol) {
            Ok(())
        } else {
            Err(self.expected(&format!("`{symbol}`")))
        }
    }

    /// A name or a number, or the empty string.
    fn word(&mut self) -> &'a str {
        let rest = self.rest();
        let word = rest
            .split(|c: char| !c.is_alphanumeric() && c != '_')
            .next()
            .unwrap_or("");
        self.at += word.len();
        word
    }

    fn number(&self, word: &str) -> Result<u64> {
        word.parse()
            .map_err(|_| self.fault(self.at - word.len(), "expected a whole number below 2^64"))
    }

    fn at_quote(&mut self) -> bool {
        self.rest().starts_with(['"', '\''])
    }

    fn quoted(&mut self) -> Result<String> {
        if !self.at_quote() {
            return Err(self.expected("text in quotes"));
        }
        let mut chars = self.rest().chars();
        let (quote, mut text) = (chars.next(), String::new());
        loop {
            let place = self.text.len() - chars.as_str().len();
            text.push(match chars.next() {
                None => return Err(self.fault(self.at, "the quotes are not closed")),
                end if end == quote => break,
                Some('\\') => match chars.next() {
                    Some('n') => Some('\n'),
                    Some('t') => Some('\t'),
                    Some('r') => Some('\r'),
                    Some('u') => {
                        u32::from_str_radix(&String::from_iter(chars.by_ref().take(4)), 16)
                            .ok()
                            .and_then(char::from_u32)
                    }
                    other => other.filter(|c| ['\\', '"', '\''].contains(c)),
                }
                .ok_or_else(|| self.fault(place, "unknown escape"))?,
                Some(c) => c,
            });
        }
        self.at = self.text.len() - chars.as_str().len();
        Ok(text)
    }

    fn shape(&mut self, depth: usize) -> Result<DataShape> {
        let mut dimensions = Vec::new();
        loop {
            if depth.max(dimensions.len()) > MAX_NESTING {
                return Err(self.fault(
                    self.at,
                    format_args!("it is nested more than {MAX_NESTING} deep"),
                ));
            }
            let word = self.word();
            let dimension = match word {
                "var" => Dimension::Var,
                "strided" => Dimension::Strided,
                _ if word.starts_with(|c: char| c.is_ascii_digit()) => {
                    Dimension::Fixed(self.number(word)?)
                }
                _ if word.starts_with(char::is_uppercase) && self.rest().starts_with('*') => {
                    Dimension::Variable(word.into())
                }
                _ => {
                    return Ok(DataShape {
                        dimensions,
                        measure: self.measure(word, depth)?,
                    });
                }
            };
            self.expect('*')?;
            dimensions.push(dimension);
        }
    }

    fn measure(&mut self, word: &str, depth: usize) -> Result<Measure> {
        let start = self.at.saturating_sub(word.len());
        if let Some((_, primitive)) = PRIMITIVES.iter().find(|(name, _)| *name == word) {
            return Ok(primitive.clone());
        }
        let measure = match word {
            "" if self.eat('?') => return self.option(depth),
            "" if self.eat('{') => return self.record(depth),
            "" => return Err(self.expected("a type")),
            _ if word.starts_with(char::is_uppercase) => return Ok(Measure::Variable(word.into())),
            "string" if !self.eat('[') => {
                return Ok(Measure::String {
                    length: None,
                    encoding: None,
                });
            }
            "datetime" if !self.eat('[') => return Ok(Measure::DateTime { zone: None }),
            "complex" if !self.eat('[') => return Ok(Measure::Complex(Measure::Float64.into())),
            "string" => self.string_parameters()?,
            "datetime" => {
                let at = self.at;
                if self.word() != "tz" || !self.eat('=') {
                    return Err(self.fault(at, "expected `tz=`"));
                }
                Measure::DateTime {
                    zone: Some(self.quoted()?),
                }
            }
            "complex" => Measure::Complex(self.primitive("float32 or float64", |m| {
                m.is_float() && *m != Measure::Float16
            })?),
            "option" => self.expect('[').and_then(|()| self.option(depth))?,
            "units" => {
                let unit = self.expect('[').and_then(|()| self.quoted())?;
                let is_number =
                    |measure: &Measure| measure.is_float() || measure.to_string().contains("int");
                let number = if self.eat(',') {
                    self.primitive("a type of number", is_number)?
                } else {
                    Measure::Float64.into()
                };
                Measure::Units { unit, number }
            }
            _ => return Err(self.fault(start, format_args!("unknown type `{word}`"))),
        };
        self.expect(']').map(|()| measure)
    }

    fn primitive(&mut self, what: &str, fits: impl Fn(&Measure) -> bool) -> Result<Box<Measure>> {
        let word = self.word();
        let found = PRIMITIVES
            .iter()
            .find(|(name, measure)| *name == word && fits(measure));
        found
            .map(|(_, measure)| measure.clone().into())
            .ok_or_else(|| self.fault(self.at - word.len(), format_args!("expected {what}")))
    }

    fn option(&mut self, depth: usize) -> Result<Measure> {
        let at = self.at;
        match self.shape(depth + 1)? {
            DataShape {
                dimensions,
                measure: Measure::Option(_),
            } if dimensions.is_empty() => Err(self.fault(at, "an option cannot hold an option")),
            inner => Ok(Measure::Option(inner.into())),
        }
    }

    fn string_parameters(&mut self) -> Result<Measure> {
        let mut length = None;
        if !self.at_quote() {
            let word = self.word();
            length = Some(self.number(word)?);
            if !self.eat(',') {
                return Ok(Measure::String {
                    length,
                    encoding: None,
                });
            }
        }
        self.rest();
        let (at, encoding) = (self.at, self.quoted()?);
        if !ENCODINGS.contains(&encoding.to_lowercase().replace(['-', '_'], "").as_str()) {
            return Err(self.fault(
                at,
                "the encoding is one of ascii, utf8, utf16, utf32 and ucs2",
            ));
        }
        Ok(Measure::String {
            length,
            encoding: Some(encoding),
        })
    }

    fn record(&mut self, depth: usize) -> Result<Measure> {
        let (mut fields, mut names) = (Vec::new(), HashSet::new());
        while !self.eat('}') {
            let at = self.at;
            let name = match self.at_quote() {
                true => self.quoted()?,
                false => Some(self.word())
                    .filter(|word| !word.is_empty())
                    .ok_or_else(|| self.expected("a field's name"))?
                    .into(),
            };
            if !names.insert(name.clone()) {
                return Err(self.fault(at, format_args!("the field {name:?} is repeated")));
            }
            if !self.eat(':') {
                return Err(self.expected(
                    "`:`; a name with other characters than letters, digits and _ needs quotes",
                ));
            }
            fields.push((name, self.shape(depth + 1)?));
            if !self.eat(',') && !self.rest().starts_with('}') {
                return Err(self.expected("`,` or `}`"));
            }
        }
        Ok(Measure::Record(fields))
    }
}
