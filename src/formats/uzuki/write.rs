//! Writes an object as uzuki, a few thousand values at a time.

use std::collections::{BTreeSet, HashSet};
use std::io::Write;
use std::ops::Range;

use chrono::{DateTime, Datelike, NaiveDate, SecondsFormat};

use crate::model::{Charset, Classed, Cursor, Kind, NA_INTEGER, Node, NodeId, RType, is_na_real};
use crate::util::scope::warn;
use crate::{Error, Result};
use crate::{Warning, WarningKind};

const STEP: usize = 8192;

/// What becomes of attributes that a value's uzuki type has no key for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Detail {
    /// They are left out, as they are from any other column of a table.
    Values,
    /// They go in an extra key. A list has no room for one, so there they are reported.
    Exact,
    /// As `Exact`, but a list that has any becomes an `other` object, which only this crate reads.
    Whole,
}

pub(crate) fn write_value(
    out: &mut dyn Write,
    node: Node<'_>,
    detail: Detail,
    charset: Charset,
    cursor: &mut Cursor,
) -> Result<()> {
    let mut writer = Writer {
        out,
        cursor,
        detail,
        charset,
        others: 0,
        in_extra_key: false,
        dropped: BTreeSet::new(),
    };
    writer.value(node)?;
    if !writer.dropped.is_empty() {
        let message = format!(
            "uzuki has no place for these attributes of lists, which are left out: {:?}",
            Vec::from_iter(writer.dropped)
        );
        warn(Warning::new(WarningKind::LeftOut, message));
    }
    Ok(())
}

struct Writer<'a> {
    out: &'a mut dyn Write,
    cursor: &'a mut Cursor,
    detail: Detail,
    charset: Charset,
    others: usize,
    in_extra_key: bool,
    dropped: BTreeSet<String>,
}

/// The types that uzuki has for vectors.
#[derive(Clone, Copy, PartialEq)]
enum VectorType {
    Text,
    Logical,
    Integer,
    Real,
    Date,
    Factor { levels: NodeId, ordered: bool },
}

impl VectorType {
    /// `None` where writing the stored values under one of these types would mislead.
    fn of(object: &Classed<'_>) -> Result<Option<Self>> {
        if let Some(levels) = object.factor_levels()? {
            return Ok(Some(Self::Factor {
                levels: levels.id,
                ordered: object.is("ordered"),
            }));
        }
        let is_time = ["POSIXct", "ITime", "difftime"]
            .iter()
            .any(|class| object.is_numeric(class));
        Ok(match object.node.r_type() {
            _ if object.holds_integer64() => None,
            _ if object.is_numeric("Date") => Some(Self::Date),
            _ if is_time => None,
            RType::String => Some(Self::Text),
            RType::Logical => Some(Self::Logical),
            RType::Integer => Some(Self::Integer),
            RType::Real => Some(Self::Real),
            _ => None,
        })
    }
}

fn steps(len: usize) -> impl Iterator<Item = Range<usize>> {
    (0..len)
        .step_by(STEP)
        .map(move |start| start..len.min(start + STEP))
}

fn date(days: f64) -> Option<NaiveDate> {
    NaiveDate::from_epoch_days(days as i32)
        .filter(|date| days.fract() == 0.0 && (0..=9999).contains(&date.year()))
}

fn put(out: &mut dyn Write, value: &(impl serde::Serialize + ?Sized)) -> Result<()> {
    Ok(serde_json::to_writer(out, value).map_err(std::io::Error::from)?)
}

fn put_double(out: &mut dyn Write, value: f64) -> Result<()> {
    match value {
        _ if value.is_finite() || is_na_real(value) => put(out, &value),
        f64::INFINITY => put(out, "Inf"),
        f64::NEG_INFINITY => put(out, "-Inf"),
        _ => put(out, "NaN"),
    }
}

impl Writer<'_> {
    fn raw(&mut self, text: &str) -> Result<()> {
        Ok(self.out.write_all(text.as_bytes())?)
    }

    fn value(&mut self, node: Node<'_>) -> Result<()> {
        let object = node.classed(self.cursor)?;
        match object.kind() {
            Kind::Null => self.raw(r#"{"type":"nothing"}"#),
            Kind::Vector => match VectorType::of(&object)? {
                Some(vector_type) if self.can_say(node, vector_type)? => {
                    self.vector(node, vector_type)
                }
                _ => self.other(&object),
            },
            Kind::List
                if self.detail == Detail::Whole
                    && node.attributes().any(|(name, _)| name != b"names") =>
            {
                self.other(&object)
            }
            Kind::List if node.attribute("names").is_none() => self.list(node, None),
            kind @ (Kind::List | Kind::Frame) => match self.distinct(node.names())? {
                Some(names) if kind == Kind::List => self.list(node, Some(&names)),
                Some(names) if self.has_no_na(node.text_attribute("row.names"))? => {
                    self.frame(node, &names)
                }
                _ => self.other(&object),
            },
            _ => self.other(&object),
        }
    }

    /// The strings of a vector, if there is one and they are all present and different.
    fn distinct(&mut self, vector: Option<Node<'_>>) -> Result<Option<Vec<String>>> {
        let Some(vector) = vector else {
            return Ok(None);
        };
        let strings = self.cursor.byte_strings(vector, 0..vector.len())?;
        let texts = strings
            .iter()
            .flatten()
            .map(|text| self.charset.decode(text).map(String::from))
            .collect::<Result<Vec<_>>>()?;
        Ok(Some(texts).filter(|texts| HashSet::<_>::from_iter(texts).len() == vector.len()))
    }

    fn has_no_na(&mut self, vector: Option<Node<'_>>) -> Result<bool> {
        let Some(vector) = vector else {
            return Ok(true);
        };
        for step in steps(vector.len()) {
            if self
                .cursor
                .byte_strings(vector, step)?
                .iter()
                .any(|text| text.is_none())
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn all_doubles(&mut self, vector: Node<'_>, test: impl Fn(f64) -> bool) -> Result<bool> {
        for step in steps(vector.len()) {
            if !self
                .cursor
                .doubles(vector, step)?
                .iter()
                .all(|&value| is_na_real(value) || test(value))
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether uzuki has a type for the vector's values and labels.
    fn can_say(&mut self, node: Node<'_>, vector_type: VectorType) -> Result<bool> {
        let labels: Vec<(Node<'_>, usize)> =
            match (node.dim(self.cursor)?, node.attribute("dimnames")) {
                (Some(dim), Some(axes)) if axes.elements().len() == dim.len() => {
                    axes.elements().zip(dim).collect()
                }
                (Some(_), None) => Vec::new(),
                (None, None) => node
                    .attribute("names")
                    .map(|names| (names, node.len()))
                    .into_iter()
                    .collect(),
                _ => return Ok(false),
            };
        for (labels, len) in labels
            .into_iter()
            .filter(|(labels, _)| labels.r_type() != RType::Null)
        {
            if (labels.r_type(), labels.len()) != (RType::String, len)
                || !self.has_no_na(Some(labels))?
            {
                return Ok(false);
            }
        }
        match vector_type {
            VectorType::Text | VectorType::Logical | VectorType::Integer => Ok(true),
            VectorType::Real => self.all_doubles(node, f64::is_finite),
            VectorType::Date => self.all_doubles(node, |days| date(days).is_some()),
            VectorType::Factor { levels, .. } => {
                Ok(self.distinct(Some(node.tree().node(levels)))?.is_some())
            }
        }
    }

    fn array<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        mut each: impl FnMut(&mut Self, T) -> Result<()>,
    ) -> Result<()> {
        self.raw("[")?;
        self.separated(items, &mut each)?;
        self.raw("]")
    }

    fn separated<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        mut each: impl FnMut(&mut Self, T) -> Result<()>,
    ) -> Result<()> {
        for (position, item) in items.into_iter().enumerate() {
            self.raw(if position == 0 { "" } else { "," })?;
            each(self, item)?;
        }
        Ok(())
    }

    fn object<'n, 't>(
        &mut self,
        entries: impl IntoIterator<Item = (&'n str, Node<'t>)>,
    ) -> Result<()> {
        self.raw("{")?;
        self.separated(entries, |this, (name, value)| {
            put(this.out, name)?;
            this.raw(":")?;
            this.value(value).map_err(|error| error.in_column(name))
        })?;
        self.raw("}")
    }

    /// A vector's elements as doubles.
    fn doubles(
        &mut self,
        node: Node<'_>,
        each: impl Fn(&mut dyn Write, f64) -> Result<()>,
    ) -> Result<()> {
        self.array(steps(node.len()), |this, step| {
            let values = this.cursor.doubles(node, step)?;
            this.separated(&values, |this, &value| each(this.out, value))
        })
    }

    /// A vector's elements as they are stored.
    fn stored(&mut self, node: Node<'_>, are_integer64: bool) -> Result<()> {
        self.array(steps(node.len()), |this, step| match node.r_type() {
            RType::String => {
                let strings = this.cursor.byte_strings(node, step.clone())?;
                this.separated(strings.iter().zip(step), |this, (text, row)| {
                    put(
                        this.out,
                        &text
                            .map(|text| this.charset.decode(text))
                            .transpose()
                            .map_err(|e| e.at_row(row))?,
                    )
                })
            }
            RType::Real if are_integer64 => {
                let values = this.cursor.read::<i64>(node, step)?;
                this.separated(&values, |this, &value| {
                    put(this.out, &(value != i64::MIN).then(|| value.to_string()))
                })
            }
            RType::Real => {
                let values = this.cursor.read::<f64>(node, step)?;
                this.separated(&values, |this, &value| put_double(this.out, value))
            }
            RType::Complex => {
                let parts = this.cursor.read::<f64>(node, step)?;
                this.separated(parts.chunks(2), |this, pair| {
                    this.array(pair, |this, &part| put_double(this.out, part))
                })
            }
            RType::Raw => {
                let bytes = this.cursor.numbers(node, step)?;
                this.separated(bytes, |this, byte| put(this.out, &byte))
            }
            r_type => {
                let values = this.cursor.read::<i32>(node, step)?;
                this.separated(&values, |this, &value| match value {
                    NA_INTEGER => this.raw("null"),
                    _ if r_type == RType::Logical => put(this.out, &(value != 0)),
                    _ => put(this.out, &value),
                })
            }
        })
    }

    fn vector(&mut self, node: Node<'_>, vector_type: VectorType) -> Result<()> {
        let (kind, classes): (&str, &[&str]) = match vector_type {
            VectorType::Text => ("string", &[]),
            VectorType::Logical => ("boolean", &[]),
            VectorType::Integer => ("integer", &[]),
            VectorType::Date => ("date", &["Date"]),
            VectorType::Factor { ordered: true, .. } => ("ordered", &["ordered", "factor"]),
            VectorType::Factor { .. } => ("factor", &["factor"]),
            _ => ("number", &[]),
        };
        write!(self.out, r#"{{"type":"{kind}","values":"#)?;
        let mut said = Vec::new();
        match vector_type {
            VectorType::Date => self.doubles(node, |out, days| {
                put(out, &date(days).map(|date| date.to_string()))
            })?,
            VectorType::Factor { levels, .. } => {
                let labels = self
                    .distinct(Some(node.tree().node(levels)))?
                    .unwrap_or_default();
                self.doubles(node, |out, code| {
                    match labels.get((code as usize).wrapping_sub(1)) {
                        None if !is_na_real(code) => Err(Error::conversion(format_args!(
                            "the factor code {code} is outside its {} levels",
                            labels.len()
                        ))),
                        label => put(out, &label),
                    }
                })?;
                self.raw(r#","levels":"#)?;
                put(self.out, &labels)?;
                said.push("levels");
            }
            _ => self.stored(node, false)?,
        }
        if vector_type == VectorType::Date
            && node.r_type() == RType::Integer
            && self.detail != Detail::Values
        {
            self.raw(r#","r_type":"integer""#)?;
        }
        if let Some(dim) = node.dim(self.cursor)? {
            self.raw(r#","dimensions":"#)?;
            put(self.out, &dim)?;
            said.push("dim");
            if let Some(axes) = node.attribute("dimnames") {
                self.raw(r#","names":"#)?;
                self.array(axes.elements(), |this, axis| {
                    if axis.is_atomic() {
                        this.stored(axis, false)
                    } else {
                        this.raw("null")
                    }
                })?;
                said.extend((axes.attributes().len() == 0).then_some("dimnames"));
            }
        } else if let Some(names) = node.names() {
            self.raw(r#","names":"#)?;
            self.stored(names, false)?;
            said.push("names");
        }
        self.close(node, said, classes)
    }

    fn frame(&mut self, node: Node<'_>, names: &[String]) -> Result<()> {
        let rows = node.rows(self.cursor)?;
        write!(
            self.out,
            r#"{{"type":"data.frame","rows":{rows},"columns":"#
        )?;
        self.object(names.iter().map(String::as_str).zip(node.elements()))?;
        let mut said = vec!["names"];
        match node.attribute("row.names") {
            Some(labels) if labels.r_type() == RType::String => {
                self.raw(r#","names":"#)?;
                self.stored(labels, false)?;
                said.push("row.names");
            }
            Some(labels) if labels.r_type() == RType::Integer => {
                let automatic = labels.len() == 0
                    || (labels.len() == 2
                        && self.cursor.read::<i32>(labels, 0..1)?[0] == NA_INTEGER);
                said.extend(automatic.then_some("row.names"));
            }
            _ => {}
        }
        self.close(node, said, &["data.frame"])
    }

    fn list(&mut self, node: Node<'_>, names: Option<&[String]>) -> Result<()> {
        if self.detail != Detail::Values {
            let extra = node.attributes().filter(|(name, _)| *name != b"names");
            self.dropped
                .extend(extra.map(|(name, _)| String::from_utf8_lossy(name).into_owned()));
        }
        match names {
            Some(names) => self.object(names.iter().map(String::as_str).zip(node.elements())),
            None => self.array(node.elements(), Self::value),
        }
    }

    /// Ends a value that uzuki has a type for, which stands for the attributes `said` and for `classes`.
    fn close(&mut self, node: Node<'_>, mut said: Vec<&str>, classes: &[&str]) -> Result<()> {
        if self.detail != Detail::Values {
            said.extend((node.classed(self.cursor)?.classes == classes).then_some("class"));
            self.extra_attributes(node, &said)?;
        }
        self.raw("}")
    }

    fn extra_attributes(&mut self, node: Node<'_>, said: &[&str]) -> Result<()> {
        let named = node
            .attributes()
            .map(|(name, value)| Ok((self.charset.decode(name)?, value)));
        let mut extra = named.collect::<Result<Vec<_>>>()?;
        extra.retain(|(name, _)| !said.contains(&&**name));
        if extra.is_empty() {
            return Ok(());
        }
        self.raw(r#","r_attributes":"#)?;
        self.in_extra_key(|this| this.object(extra.iter().map(|(name, value)| (&**name, *value))))
    }

    fn in_extra_key(&mut self, write: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let outer = std::mem::replace(&mut self.in_extra_key, true);
        write(self).map(|()| self.in_extra_key = outer)
    }

    fn other(&mut self, object: &Classed<'_>) -> Result<()> {
        let node = object.node;
        self.raw(r#"{"type":"other""#)?;
        if !self.in_extra_key {
            write!(self.out, r#","index":{}"#, self.others)?;
            self.others += 1;
        }
        let are_integer64 = object.holds_integer64();
        self.raw(r#","r_type":"#)?;
        put(
            self.out,
            if are_integer64 {
                "integer64"
            } else {
                node.type_name()
            },
        )?;
        if object.kind() == Kind::Other {
            return self.raw("}");
        }
        self.raw(r#","values":"#)?;
        match node.is_atomic() {
            true => self.stored(node, are_integer64)?,
            false => self.in_extra_key(|this| this.array(node.elements(), Self::value))?,
        }
        if object.is_numeric("POSIXct") && !are_integer64 {
            self.raw(r#","text":"#)?;
            self.doubles(node, |out, seconds| {
                let time = DateTime::from_timestamp_micros((seconds * 1e6).round() as i64)
                    .filter(|_| seconds.is_finite());
                put(
                    out,
                    &time.map(|time| time.to_rfc3339_opts(SecondsFormat::AutoSi, true)),
                )
            })?;
        }
        self.extra_attributes(node, &[])?;
        self.raw("}")
    }
}
