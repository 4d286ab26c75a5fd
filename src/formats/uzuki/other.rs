//! Restores what the writer put in extra keys: `r_type`, `values` and `r_attributes`.

use num_complex::Complex64;

use super::json::{At, Json};
use super::read::Parser;
use crate::Result;
use crate::model::object::{IntegerVector, Logical, Object, Vector};
use crate::model::{NA_INTEGER, NA_REAL, is_na_real};
use crate::util::scope::warn;
use crate::{Warning, WarningKind};

fn nested(at: &At<'_>) -> Result<Object> {
    Parser::for_extra_keys().value(at)
}

fn double(value: &Json) -> Option<f64> {
    match value {
        Json::Null => Some(NA_REAL),
        Json::String(word) => [
            ("NaN", f64::NAN),
            ("Inf", f64::INFINITY),
            ("-Inf", f64::NEG_INFINITY),
        ]
        .into_iter()
        .find_map(|(known, value)| (known == &**word).then_some(value)),
        other => other.as_number(),
    }
}

fn complex(value: &Json) -> Option<Complex64> {
    let Json::Array(parts) = value else {
        return None;
    };
    let [real, imag] = &parts[..] else {
        return None;
    };
    Some(Complex64::new(double(real)?, double(imag)?))
}

pub(super) fn restore(at: &At<'_>) -> Result<Object> {
    let r_type = at.require("r_type")?.value.as_str().unwrap_or_default();
    let Some(values) = at.get("values") else {
        let message =
            format!("at {at}: an object of type {r_type:?} was not stored, and is read as NULL");
        warn(Warning::new(WarningKind::LeftOut, message));
        return Ok(Object::Null);
    };
    fn or<T: Copy>(values: Vec<Option<T>>, missing: T) -> Vector<T> {
        values
            .into_iter()
            .map(|value| value.unwrap_or(missing))
            .collect()
    }
    let integer = |value: &Json| {
        value
            .as_whole()
            .filter(|value| value.abs() <= i32::MAX.into())
            .map(|value| value as i32)
    };
    let mut object = match r_type {
        "logical" => {
            let flag = |value: &Json| {
                if let Json::Bool(flag) = value {
                    Some(Logical::from(*flag))
                } else {
                    None
                }
            };
            or(values.values("a boolean", flag)?, Logical::NA).into()
        }
        "integer" => or(values.values("an integer", integer)?, NA_INTEGER).into(),
        "double" => or(values.values("a number", double)?, NA_REAL).into(),
        "integer64" => {
            let bits =
                |value: &Json| Some(f64::from_bits(value.as_str()?.parse::<i64>().ok()? as u64));
            or(
                values.values("an integer in a string", bits)?,
                f64::from_bits(i64::MIN as u64),
            )
            .into()
        }
        "complex" => or(
            values.values("a pair of numbers", complex)?,
            Complex64::new(NA_REAL, NA_REAL),
        )
        .into(),
        "character" => Object::String(
            values
                .values("a string", Json::as_str)?
                .into_iter()
                .collect(),
        ),
        "raw" => {
            let byte = |item: At<'_>| {
                integer(item.value)
                    .and_then(|v| u8::try_from(v).ok())
                    .ok_or_else(|| item.violation("expected a byte"))
            };
            Object::Raw(values.items()?.map(byte).collect::<Result<_>>()?)
        }
        "list" => Object::List(
            values
                .items()?
                .map(|item| nested(&item))
                .collect::<Result<_>>()?,
        ),
        _ => return Err(at.inconvertible(format_args!("unknown r_type {r_type:?}"))),
    };
    restore_extras(at, &mut object).map(|()| object)
}

/// Gives a value the storage type and the attributes that its uzuki type could not say.
pub(super) fn restore_extras(at: &At<'_>, object: &mut Object) -> Result<()> {
    if let (Object::Real(dates), Some("integer")) =
        (&*object, at.value.get("r_type").and_then(Json::as_str))
        && at.value.get("type").and_then(Json::as_str) == Some("date")
    {
        let mut days: IntegerVector = dates
            .iter()
            .map(|&day| {
                if is_na_real(day) {
                    NA_INTEGER
                } else {
                    day as i32
                }
            })
            .collect();
        *days.attributes_mut() = dates.attributes().clone();
        *object = days.into();
    }
    if let (Some(extra), Some(attributes)) = (at.get("r_attributes"), object.attributes_mut()) {
        for (name, value) in extra.entries()? {
            attributes.set(name, nested(&value)?);
        }
    }
    Ok(())
}
