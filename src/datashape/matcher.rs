//! Whether data of one shape keeps the contract of another.

use std::collections::HashMap;
use std::fmt::Display;

use super::types::field_name;
use super::{DataShape, Dimension, Measure};
use crate::{Error, ErrorKind, Result};

impl DataShape {
    /// Checks that data of the shape `actual` matches this one. An error gives the field, what was
    /// expected and what was found.
    ///
    /// `?T` matches `T`, but `T` does not match `?T`. To check a file, whose values decide whether
    /// it has NAs, use [`RFile::check_shape`](crate::RFile::check_shape).
    pub fn check(&self, actual: &DataShape) -> Result<()> {
        Matcher::default().shape(self, actual)
    }
}

#[derive(Default)]
struct Matcher<'a> {
    path: Vec<&'a str>,
    /// What each type variable has stood for, as text.
    bound: HashMap<&'a str, String>,
}

fn is_ascii(encoding: &Option<String>) -> bool {
    encoding
        .as_ref()
        .is_some_and(|name| name.eq_ignore_ascii_case("ascii") || name.eq_ignore_ascii_case("a"))
}

/// A measure without what only the values decide, which no type variable should depend on.
fn plain(measure: &Measure) -> Measure {
    let plain_shape = |shape: &DataShape| DataShape {
        dimensions: shape.dimensions.clone(),
        measure: plain(&shape.measure),
    };
    match measure {
        Measure::String { .. } => Measure::String {
            length: None,
            encoding: None,
        },
        Measure::Option(inner) if inner.dimensions.is_empty() => plain(&inner.measure),
        Measure::Record(fields) => Measure::Record(
            fields
                .iter()
                .map(|(name, shape)| (name.clone(), plain_shape(shape)))
                .collect(),
        ),
        other => other.clone(),
    }
}

impl<'a> Matcher<'a> {
    fn mismatch(&self, expected: impl Display, found: impl Display) -> Error {
        let path: Vec<_> = self.path.iter().map(|name| field_name(name)).collect();
        let place = if path.is_empty() {
            String::new()
        } else {
            format!(" in field {}", path.join("."))
        };
        Error::new(
            ErrorKind::ShapeMismatch,
            format_args!("shape mismatch{place}: expected {expected}, found {found}"),
        )
    }

    fn bind(&mut self, variable: &'a str, value: String) -> Result<()> {
        match self
            .bound
            .entry(variable)
            .or_insert_with(|| value.clone())
            .clone()
        {
            earlier if earlier == value => Ok(()),
            earlier => Err(self.mismatch(format_args!("{variable}, which is {earlier}"), value)),
        }
    }

    fn shape(&mut self, expected: &'a DataShape, actual: &DataShape) -> Result<()> {
        let Some(inner) = actual.dimensions.get(expected.dimensions.len()..) else {
            return Err(self.mismatch(expected, actual));
        };
        for (axis, (wanted, found)) in expected
            .dimensions
            .iter()
            .zip(&actual.dimensions)
            .enumerate()
        {
            match (wanted, found) {
                (Dimension::Var, _) => {}
                (Dimension::Strided, found) if *found != Dimension::Var => {}
                (Dimension::Variable(name), found) if *found != Dimension::Var => {
                    self.bind(name, found.to_string())?
                }
                _ if wanted == found => {}
                _ => {
                    return Err(
                        self.mismatch(format_args!("{wanted} in dimension {}", axis + 1), found)
                    );
                }
            }
        }
        match (&expected.measure, &actual.measure) {
            (Measure::Option(_), Measure::Void) if inner.is_empty() => Ok(()),
            (Measure::Option(wanted), Measure::Option(found)) if inner.is_empty() => {
                self.shape(wanted, found)
            }
            (Measure::Option(wanted), found) => self.shape(
                wanted,
                &DataShape {
                    dimensions: inner.to_vec(),
                    measure: found.clone(),
                },
            ),
            (wanted, found) if inner.is_empty() => self.measure(wanted, found),
            _ => Err(self.mismatch(expected, actual)),
        }
    }

    fn measure(&mut self, expected: &'a Measure, actual: &Measure) -> Result<()> {
        let matches = match (expected, actual) {
            (_, Measure::Option(inner)) => {
                self.shape_of(expected, inner)?;
                return Err(
                    self.mismatch(expected, format_args!("?{}, which has NA", plain(actual)))
                );
            }
            (Measure::Variable(name), _) => return self.bind(name, plain(actual).to_string()),
            (Measure::Record(wanted), Measure::Record(found)) => return self.record(wanted, found),
            (
                Measure::String { length, encoding },
                Measure::String {
                    length: longest,
                    encoding: seen,
                },
            ) => {
                if length.is_some_and(|length| longest.is_none_or(|longest| longest > length))
                    || (is_ascii(encoding) && !is_ascii(seen))
                {
                    return Err(self.mismatch(expected, actual));
                }
                true
            }
            (Measure::DateTime { zone: Some(zone) }, Measure::DateTime { zone: None }) => {
                zone.is_empty()
            }
            (Measure::DateTime { zone: None }, Measure::DateTime { .. }) => true,
            _ => expected == actual,
        };
        if matches {
            Ok(())
        } else {
            Err(self.mismatch(expected, plain(actual)))
        }
    }

    fn shape_of(&mut self, expected: &'a Measure, actual: &DataShape) -> Result<()> {
        if actual.dimensions.is_empty() {
            self.measure(expected, &actual.measure)
        } else {
            Err(self.mismatch(expected, actual))
        }
    }

    fn record(
        &mut self,
        expected: &'a [(String, DataShape)],
        actual: &[(String, DataShape)],
    ) -> Result<()> {
        let describe = |field: Option<&(String, DataShape)>| match field {
            Some((name, _)) => format!("the field {}", field_name(name)),
            None => "no more fields".into(),
        };
        for position in 0..expected.len().max(actual.len()) {
            match (expected.get(position), actual.get(position)) {
                (Some((name, wanted)), Some((found_name, found))) if name == found_name => {
                    self.path.push(name);
                    self.shape(wanted, found)?;
                    self.path.pop();
                }
                (wanted, found) => {
                    return Err(self.mismatch(
                        format_args!("{} at position {}", describe(wanted), position + 1),
                        describe(found),
                    ));
                }
            }
        }
        Ok(())
    }
}
