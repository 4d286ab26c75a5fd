//! Checks uzuki's rules, and builds the object.

use std::collections::{BTreeSet, HashMap};

use chrono::NaiveDate;

use super::json::{At, Json};
use super::other;
use crate::model::object::{IntegerVector, ListVector, Logical, Object, RealVector, StringVector};
use crate::model::{NA_INTEGER, NA_REAL};
use crate::{Error, ErrorKind, Result};

type Supplier<'a> = Box<dyn FnMut(usize) -> Option<Object> + 'a>;

/// Reads uzuki JSON, in UTF-8 or UTF-16, with or without a byte-order mark.
#[derive(Default)]
pub struct Parser<'a> {
    supplier: Option<Supplier<'a>>,
    expected_others: Option<usize>,
    others: BTreeSet<usize>,
    /// Whether the caller wants the object, so that valid uzuki which R cannot hold is an error.
    converting: bool,
    /// A value inside an extra key is no part of the document's structure, so it has no index.
    in_extra_key: bool,
}

impl std::fmt::Debug for Parser<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Parser")
            .field("expected_others", &self.expected_others)
            .finish_non_exhaustive()
    }
}

impl<'a> Parser<'a> {
    /// A parser that restores the `other` objects that this crate wrote, and refuses any others.
    pub fn new() -> Self {
        Self::default()
    }

    /// Supplies the `other` object of each index. Where this gives `None`, the default applies.
    pub fn with_others(mut self, supplier: impl FnMut(usize) -> Option<Object> + 'a) -> Self {
        self.supplier = Some(Box::new(supplier));
        self
    }

    /// Requires exactly this many `other` objects.
    pub fn with_expected_others(mut self, count: usize) -> Self {
        self.expected_others = Some(count);
        self
    }

    /// Checks every rule, and returns the number of `other` objects. An error gives the JSON path.
    pub fn validate(mut self, json: &[u8]) -> Result<usize> {
        self.document(json).map(|_| self.others.len())
    }

    /// Checks every rule, and builds the object.
    pub fn parse(mut self, json: &[u8]) -> Result<Object> {
        self.converting = true;
        self.document(json)
    }

    pub(crate) fn for_extra_keys() -> Self {
        Self {
            converting: true,
            in_extra_key: true,
            ..Self::default()
        }
    }

    fn document(&mut self, json: &[u8]) -> Result<Object> {
        let json = Json::parse(json)?;
        let root = At::root(&json);
        let object = self.value(&root)?;
        if let Some(missing) = (0..self.others.len()).find(|index| !self.others.contains(index)) {
            return Err(root.violation(format_args!(
                "the indices of the \"other\" objects skip {missing}"
            )));
        }
        match self
            .expected_others
            .filter(|&expected| expected != self.others.len())
        {
            Some(expected) => {
                let message = format!(
                    "expected {expected} \"other\" objects, found {}",
                    self.others.len()
                );
                Err(Error::new(ErrorKind::Corrupt, message))
            }
            None => Ok(object),
        }
    }

    fn cannot_hold<T>(&self, at: &At<'_>, cause: impl std::fmt::Display, stand_in: T) -> Result<T> {
        if self.converting {
            Err(at.inconvertible(cause))
        } else {
            Ok(stand_in)
        }
    }

    pub(super) fn value(&mut self, at: &At<'_>) -> Result<Object> {
        let mut object = match (at.value, at.value.get("type").and_then(Json::as_str)) {
            (Json::Array(_), _) => {
                return Ok(Object::List(
                    at.items()?
                        .map(|item| self.value(&item))
                        .collect::<Result<_>>()?,
                ));
            }
            (Json::Object(_), None) => return self.named_list(at).map(Object::List),
            (_, None) => return Err(at.violation("expected an array or an object")),
            (_, Some("nothing")) => return Ok(Object::Null),
            (_, Some("other")) if self.in_extra_key => return other::restore(at),
            (_, Some("other")) => return self.other(at),
            (_, Some("data.frame")) => self.frame(at)?.into(),
            (_, Some(kind)) => self.vector(at, kind)?,
        };
        if self.converting {
            other::restore_extras(at, &mut object)?;
        }
        Ok(object)
    }

    fn named_list(&mut self, at: &At<'_>) -> Result<ListVector> {
        let list: ListVector = at
            .entries()?
            .map(|(_, value)| self.value(&value))
            .collect::<Result<_>>()?;
        Ok(list.with_attribute(
            "names",
            StringVector::from_values(at.entries()?.map(|(name, _)| name)),
        ))
    }

    fn other(&mut self, at: &At<'_>) -> Result<Object> {
        let index = count(&at.require("index")?)?;
        if !self.others.insert(index) {
            return Err(at.violation(format_args!("the index {index} is used twice")));
        }
        if !self.converting {
            return Ok(Object::Null);
        }
        match self.supplier.as_mut().and_then(|supply| supply(index)) {
            Some(supplied) => Ok(supplied),
            None if at.get("r_type").is_some() => other::restore(at),
            None => Err(at.inconvertible(format_args!(
                "\"other\" object {index} is kept outside this file"
            ))),
        }
    }

    fn frame(&mut self, at: &At<'_>) -> Result<ListVector> {
        let (rows, columns) = (count(&at.require("rows")?)?, at.require("columns")?);
        let frame = self.named_list(&columns)?;
        for ((_, column), built) in columns.entries()?.zip(frame.iter()) {
            let first_extent = || {
                built
                    .attributes()
                    .get("dim")?
                    .get::<IntegerVector>()
                    .ok()?
                    .first()
                    .map(|&n| n as usize)
            };
            let kind = column.value.get("type").and_then(Json::as_str);
            let own_rows = match kind {
                Some("other" | "nothing") => continue,
                Some("data.frame") => count(&column.require("rows")?)?,
                _ => first_extent().unwrap_or(built.len()),
            };
            let mismatch = format_args!("it has {own_rows} rows in a data frame of {rows}");
            match kind {
                _ if own_rows == rows => {}
                None => self.cannot_hold(&column, mismatch, ())?,
                Some(_) => return Err(column.violation(mismatch)),
            }
        }
        let row_names: Object = match (at.get("names"), i32::try_from(rows)) {
            (Some(names), _) => labels(&names, rows)?.into(),
            (None, Ok(0)) => IntegerVector::default().into(),
            (None, Ok(rows)) => IntegerVector::from(vec![NA_INTEGER, -rows]).into(),
            (None, Err(_)) => {
                self.cannot_hold(at, "R has no data frame of so many rows", Object::Null)?
            }
        };
        Ok(frame
            .with_attribute("class", StringVector::from_values(["data.frame"]))
            .with_attribute("row.names", row_names))
    }

    fn vector(&mut self, at: &At<'_>, kind: &str) -> Result<Object> {
        if ![
            "boolean", "integer", "number", "string", "factor", "ordered", "date",
        ]
        .contains(&kind)
        {
            return Err(at
                .require("type")?
                .violation(format_args!("unknown type {kind:?}")));
        }
        let values = at.require("values")?;
        let mut object = match kind {
            "boolean" => {
                let flags = values.values("a boolean", |v| {
                    if let Json::Bool(flag) = v {
                        Some(*flag)
                    } else {
                        None
                    }
                })?;
                Object::Logical(flags.into_iter().map(Logical::from).collect())
            }
            "integer" => self.integers(&values)?,
            "number" => Object::Real(
                values
                    .values("a number", Json::as_number)?
                    .iter()
                    .map(|v| v.unwrap_or(NA_REAL))
                    .collect(),
            ),
            "string" => Object::String(
                values
                    .values("a string", Json::as_str)?
                    .into_iter()
                    .collect(),
            ),
            "date" => self.dates(&values)?,
            _ => factor(&values, &at.require("levels")?, kind == "ordered")?,
        };
        let len = object.len();
        if let Some(attributes) = object.attributes_mut() {
            shape(at, len)?
                .into_iter()
                .for_each(|(name, value)| attributes.set(name, value));
        }
        Ok(object)
    }

    fn integers(&self, values: &At<'_>) -> Result<Object> {
        let narrow = |(value, item): (Option<f64>, At<'_>)| match value {
            Some(value) if value.abs() > i32::MAX.into() => {
                self.cannot_hold(&item, format_args!("R has no integer {value}"), 0)
            }
            _ => Ok(value.map_or(NA_INTEGER, |value| value as i32)),
        };
        let whole = values.values("an integer", Json::as_whole)?;
        whole
            .into_iter()
            .zip(values.items()?)
            .map(narrow)
            .collect::<Result<_>>()
            .map(Object::Integer)
    }

    fn dates(&self, values: &At<'_>) -> Result<Object> {
        let days = |(date, item): (Option<[u32; 3]>, At<'_>)| {
            let Some([year, month, day]) = date else {
                return Ok(NA_REAL);
            };
            match NaiveDate::from_ymd_opt(year as i32, month, day) {
                Some(date) => Ok(date.to_epoch_days().into()),
                None => self.cannot_hold(
                    &item,
                    format_args!("{year:04}-{month:02}-{day:02} is not a day of the calendar"),
                    0.0,
                ),
            }
        };
        let dates = values.values("a date as YYYY-MM-DD", |value| date_parts(value.as_str()?))?;
        let dates: RealVector = dates
            .into_iter()
            .zip(values.items()?)
            .map(days)
            .collect::<Result<_>>()?;
        Ok(dates
            .with_attribute("class", StringVector::from_values(["Date"]))
            .into())
    }
}

fn date_parts(text: &str) -> Option<[u32; 3]> {
    let is_shaped = text.len() == 10
        && text.bytes().enumerate().all(|(at, c)| {
            if at == 4 || at == 7 {
                c == b'-'
            } else {
                c.is_ascii_digit()
            }
        });
    let part =
        |range: std::ops::Range<usize>| text.get(range).filter(|_| is_shaped)?.parse::<u32>().ok();
    Some([
        part(0..4)?,
        part(5..7).filter(|month| (1..=12).contains(month))?,
        part(8..10).filter(|day| (1..=31).contains(day))?,
    ])
}

fn count(at: &At<'_>) -> Result<usize> {
    let count = at.value.as_whole().filter(|&count| count >= 0.0);
    count
        .map(|count| count as usize)
        .ok_or_else(|| at.violation("expected an integer that is not negative"))
}

fn strings<'a>(at: &'a At<'a>) -> Result<Vec<&'a str>> {
    at.items()?
        .map(|item| {
            item.value
                .as_str()
                .ok_or_else(|| item.violation("expected a string"))
        })
        .collect()
}

fn labels(at: &At<'_>, len: usize) -> Result<StringVector> {
    match strings(at)? {
        labels if labels.len() == len => Ok(StringVector::from_values(labels)),
        labels => Err(at.violation(format_args!("expected {len} names, found {}", labels.len()))),
    }
}

fn factor(values: &At<'_>, levels: &At<'_>, ordered: bool) -> Result<Object> {
    let labels = strings(levels)?;
    let mut codes = HashMap::new();
    for ((label, item), code) in labels.iter().zip(levels.items()?).zip(1..) {
        if codes.insert(*label, code).is_some() {
            return Err(item.violation(format_args!("the level {label:?} is repeated")));
        }
    }
    let codes = values.values("one of the levels", |value| {
        codes.get(value.as_str()?).copied()
    })?;
    let class = &["ordered", "factor"][usize::from(!ordered)..];
    let codes: IntegerVector = codes
        .iter()
        .map(|code| code.unwrap_or(NA_INTEGER))
        .collect();
    Ok(codes
        .with_attribute("levels", StringVector::from_values(labels))
        .with_attribute("class", StringVector::from_values(class))
        .into())
}

/// The attributes that `names` and `dimensions` stand for.
fn shape(at: &At<'_>, len: usize) -> Result<Vec<(&'static str, Object)>> {
    let Some(dimensions) = at.get("dimensions") else {
        return at
            .get("names")
            .iter()
            .map(|names| Ok(("names", labels(names, len)?.into())))
            .collect();
    };
    let extents = dimensions
        .items()?
        .map(|extent| count(&extent))
        .collect::<Result<Vec<_>>>()?;
    if extents.is_empty()
        || extents
            .iter()
            .fold(1, |product, &extent| extent.saturating_mul(product))
            != len
    {
        return Err(dimensions.violation(format_args!(
            "their product is not {len}, the number of values"
        )));
    }
    let dim = extents
        .iter()
        .map(|&extent| i32::try_from(extent).map_err(|_| dimensions.violation("one is too large")));
    let mut attributes = vec![("dim", Object::Integer(dim.collect::<Result<_>>()?))];
    if let Some(names) = at.get("names") {
        if names.items()?.len() != extents.len() {
            return Err(names.violation(format_args!(
                "expected an entry for each of {} dimensions",
                extents.len()
            )));
        }
        let axis = |(item, extent): (At<'_>, usize)| match item.value {
            Json::Null => Ok(Object::Null),
            _ => labels(&item, extent).map(Object::String),
        };
        attributes.push((
            "dimnames",
            Object::List(
                names
                    .items()?
                    .zip(extents)
                    .map(axis)
                    .collect::<Result<_>>()?,
            ),
        ));
    }
    Ok(attributes)
}
