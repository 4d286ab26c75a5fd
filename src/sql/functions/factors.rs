//! R's own `label()` and `factor()`.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{ArrayRef, DictionaryArray, Int32Array, StringArray};
use arrow_schema::{DataType, Field};
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use serde_json::Value;

use super::whole_array::ArrayFunction;
use crate::convert::classes::factor_type;
use crate::convert::metadata::{self, CLASS, LABELS};
use crate::model::as_character;
use crate::sql::rewrite::helper::{LevelSet, plain};

pub(super) static FUNCTIONS: &[ArrayFunction] = &[
    ArrayFunction {
        name: "label",
        usage: "label() takes one column of numbers or text",
        result: |fields, _| {
            (fields.len() == 1 && !fields[0].data_type().is_nested()).then(|| plain(factor_type()))
        },
        apply: |arrays, arguments| {
            let labels = labels(&arguments.arg_fields[0]);
            let mut levels: LevelSet = labels.iter().map(|(_, label)| label.clone()).collect();
            let by_value: std::collections::HashMap<_, _> = labels.into_iter().rev().collect();
            let code = |value: Option<String>| {
                let value = value?;
                Some(
                    levels
                        .insert_full(by_value.get(&value).cloned().unwrap_or(value))
                        .0 as i32,
                )
            };
            let codes = as_keys(&arrays[0])?.into_iter().map(code).collect();
            dictionary(codes, &levels)
        },
    },
    ArrayFunction {
        name: "factor",
        usage: "factor() takes a column, a list of its levels, and true if they are ordered, as in factor(size, ['S', 'M', 'L'], true)",
        result: |fields, literals| {
            let levels = levels((*literals.get(1)?)?.try_as_str()??)?;
            let is_ordered = match literals.get(2..)? {
                [] => false,
                [Some(ScalarValue::Boolean(flag))] => (*flag)?,
                _ => return None,
            };
            let class = if is_ordered {
                r#"["ordered","factor"]"#
            } else {
                r#"["factor"]"#
            };
            let mut field =
                plain(factor_type()).with_metadata([(CLASS.into(), class.into())].into());
            metadata::set_levels(
                &mut field,
                levels.iter().map(|level| Some(level.as_str())),
                is_ordered,
            );
            (!fields[0].data_type().is_nested()).then(|| field.with_dict_is_ordered(is_ordered))
        },
        apply: |arrays, _| {
            let levels = as_keys(&arrays[1])?
                .pop()
                .flatten()
                .and_then(|json| levels(&json))
                .unwrap_or_default();
            let codes = as_keys(&arrays[0])?
                .into_iter()
                .map(|value| Some(levels.get_index_of(&value?)? as i32));
            dictionary(codes.collect(), &levels)
        },
    },
];

/// A list is no literal while a query is planned, so `syntax` gives this function its levels as JSON.
fn levels(json: &str) -> Option<LevelSet> {
    let values: Vec<Value> = serde_json::from_str(json).ok()?;
    let levels: LevelSet = values.iter().map(as_key).collect::<Option<_>>()?;
    (levels.len() == values.len()).then_some(levels)
}

fn as_key(value: &Value) -> Option<String> {
    value
        .as_str()
        .map(String::from)
        .or_else(|| as_character(value.as_f64()?, 0))
}

/// Each value as R's `as.character()` gives it.
fn as_keys(array: &ArrayRef) -> Result<Vec<Option<String>>> {
    if array.data_type().is_numeric() {
        let numbers = arrow_cast::cast(array, &DataType::Float64)?;
        return Ok(numbers
            .as_primitive::<Float64Type>()
            .iter()
            .map(|value| as_character(value? + 0.0, 0))
            .collect());
    }
    let text = arrow_cast::cast(array, &DataType::Utf8View)?;
    Ok(text
        .as_string_view()
        .iter()
        .map(|text| text.map(String::from))
        .collect())
}

/// Each labelled value and its label, in the order of the values.
fn labels(field: &Field) -> Vec<(String, String)> {
    let pairs = field
        .metadata()
        .get(LABELS)
        .and_then(|json| serde_json::from_str(json).ok());
    let mut pairs: Vec<(String, Value)> = pairs.unwrap_or_default();
    pairs.sort_by(|(_, a), (_, b)| {
        a.as_f64()
            .unwrap_or(0.0)
            .total_cmp(&b.as_f64().unwrap_or(0.0))
            .then(a.as_str().cmp(&b.as_str()))
    });
    pairs
        .into_iter()
        .filter_map(|(label, value)| Some((as_key(&value)?, label)))
        .collect()
}

fn dictionary(codes: Int32Array, levels: &LevelSet) -> Result<ArrayRef> {
    Ok(Arc::new(DictionaryArray::try_new(
        codes,
        Arc::new(StringArray::from_iter_values(levels)),
    )?))
}
