//! tsibble's yearmonth, yearquarter and yearweek, each of which stores its period's first day.

use arrow_schema::{DataType, Field};

use super::class::{Class, Context, Encoding, Reading, Target};
use super::date::{days, days_back};
use crate::Result;
use crate::convert::metadata;
use crate::model::{Classed, Cursor};

const CLASSES: [&[&str]; 3] = [
    &["yearmonth", "vctrs_vctr"],
    &["yearquarter", "vctrs_vctr"],
    &["yearweek", "vctrs_vctr"],
];

pub(super) struct Periods;

impl Class for Periods {
    fn names(&self) -> &'static [&'static str] {
        &["yearmonth", "yearquarter", "yearweek"]
    }

    fn read(&self, object: &Classed<'_>, _: Context, _: &mut Cursor) -> Result<Option<Reading>> {
        Ok(self
            .names()
            .iter()
            .any(|class| object.is_numeric(class))
            .then(|| days(object.node)))
    }

    fn encoding(&self, field: &Field, _: Target) -> Option<Encoding> {
        let class = CLASSES
            .into_iter()
            .find(|class| class.iter().all(|name| metadata::has_class(field, name)))?;
        (*field.data_type() == DataType::Date32).then(|| days_back(field, class))
    }
}
