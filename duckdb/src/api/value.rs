//! One value of DuckDB's.

use std::ptr::null_mut;

use libduckdb_sys::v2::DUCKDB_V2_LOGICAL_TYPE_ID as Type;
use libduckdb_sys::v2::*;

use super::call::{Owned, Result};

pub struct Value(pub(super) Owned<_duckdb_v2_value>);

pub enum Constant {
    Logical(bool),
    Integer(i64),
    Double(f64),
    Text(String),
    Date(i32),
    /// An instant, from 1970.
    Microseconds(i64),
    Nanoseconds(i64),
}

impl Value {
    fn type_id(&self) -> Result<Type> {
        let own = own!(
            duckdb_v2_value_get_logical_type(self.0.handle),
            duckdb_v2_logical_type_destroy
        )?;
        get!(duckdb_v2_logical_type_get_id(own.handle))
    }

    /// As a cast to `VARCHAR` gives it, or `None` for NULL.
    pub fn text(&self) -> Result<Option<String>> {
        if get!(duckdb_v2_value_is_null(self.0.handle))? {
            return Ok(None);
        }
        let len = get!(duckdb_v2_value_to_string(self.0.handle, null_mut(), 0))?;
        // There must be room for a final NUL.
        let mut bytes = vec![0; len as usize + 1];
        get!(duckdb_v2_value_to_string(
            self.0.handle,
            bytes.as_mut_ptr().cast(),
            len + 1
        ))?;
        Ok(Some(String::from_utf8_lossy(&bytes[..len as usize]).into()))
    }

    /// The text of each item of a list, or else of the value itself.
    pub fn texts(&self) -> Result<Vec<Option<String>>> {
        if !matches!(
            self.type_id()?,
            Type::DUCKDB_V2_LOGICAL_TYPE_ID_LIST | Type::DUCKDB_V2_LOGICAL_TYPE_ID_ARRAY
        ) {
            return Ok(vec![self.text()?]);
        }
        let item = |position| {
            Self(own!(
                duckdb_v2_value_get_child(self.0.handle, position),
                duckdb_v2_value_destroy
            )?)
            .text()
        };
        (0..get!(duckdb_v2_value_get_child_count(self.0.handle))?)
            .map(item)
            .collect()
    }

    /// `None` for NULL, and for a type that no predicate has.
    pub(super) fn constant(&self) -> Result<Option<Constant>> {
        let (Some(text), value) = (self.text()?, self.0.handle) else {
            return Ok(None);
        };
        Ok(Some(match self.type_id()? {
            Type::DUCKDB_V2_LOGICAL_TYPE_ID_BOOLEAN => {
                Constant::Logical(get!(duckdb_v2_value_get_bool(value))?)
            }
            Type::DUCKDB_V2_LOGICAL_TYPE_ID_INTEGER => {
                Constant::Integer(get!(duckdb_v2_value_get_int(value))?.into())
            }
            Type::DUCKDB_V2_LOGICAL_TYPE_ID_BIGINT => {
                Constant::Integer(get!(duckdb_v2_value_get_bigint(value))?)
            }
            Type::DUCKDB_V2_LOGICAL_TYPE_ID_DOUBLE => {
                Constant::Double(get!(duckdb_v2_value_get_double(value))?)
            }
            Type::DUCKDB_V2_LOGICAL_TYPE_ID_VARCHAR => Constant::Text(text),
            Type::DUCKDB_V2_LOGICAL_TYPE_ID_DATE => {
                Constant::Date(get!(duckdb_v2_value_get_date(value))?)
            }
            Type::DUCKDB_V2_LOGICAL_TYPE_ID_TIMESTAMP => {
                Constant::Microseconds(get!(duckdb_v2_value_get_timestamp(value))?)
            }
            Type::DUCKDB_V2_LOGICAL_TYPE_ID_TIMESTAMP_TZ => {
                Constant::Microseconds(get!(duckdb_v2_value_get_timestamp_tz(value))?)
            }
            Type::DUCKDB_V2_LOGICAL_TYPE_ID_TIMESTAMP_NS => {
                Constant::Nanoseconds(get!(duckdb_v2_value_get_timestamp_ns(value))?)
            }
            Type::DUCKDB_V2_LOGICAL_TYPE_ID_TIMESTAMP_TZ_NS => {
                Constant::Nanoseconds(get!(duckdb_v2_value_get_timestamp_tz_ns(value))?)
            }
            _ => return Ok(None),
        }))
    }
}
