//! Summaries of each list in a column. Over `array_agg`, they are the aggregates that DataFusion lacks.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef, Float64Array, Int64Array, ListArray, UInt32Array};
use arrow_schema::{DataType, Field, FieldRef};
use datafusion::arrow::compute::{partition, sort_to_indices, take};
use datafusion::common::exec_err;
use datafusion::error::Result;

use super::whole_array::ArrayFunction;
use crate::sql::rewrite::helper::plain;

pub(super) static FUNCTIONS: &[ArrayFunction] = &[
    ArrayFunction {
        name: "len",
        usage: "len() takes text or a list",
        result: |fields, _| {
            (fields.len() == 1 && (item(fields).is_some() || is_text(fields[0].data_type())))
                .then(|| plain(DataType::Int64))
        },
        apply: |arrays, _| {
            if is_text(arrays[0].data_type()) {
                let text = arrow_cast::cast(&arrays[0], &DataType::Utf8View)?;
                return Ok(Arc::new(Int64Array::from_iter(
                    text.as_string_view()
                        .iter()
                        .map(|text| Some(text?.chars().count() as i64)),
                )));
            }
            Ok(Arc::new(Int64Array::from_iter(
                as_lists(&arrays[0])?
                    .iter()
                    .map(|list| Some(list?.len() as i64)),
            )))
        },
    },
    ArrayFunction {
        name: "list_mode",
        usage: "mode() takes one column of single values, and list_mode() a list of them",
        result: |fields, _| {
            item(fields)
                .filter(|own| fields.len() == 1 && !own.is_nested())
                .cloned()
                .map(plain)
        },
        apply: |arrays, _| {
            pick(&arrays[0], |sorted, positions| {
                // Of values that are as common, the one that comes first wins.
                let first =
                    |run: &std::ops::Range<usize>| positions[run.clone()].iter().copied().min();
                let runs = partition(std::slice::from_ref(sorted))?.ranges();
                Ok(runs
                    .iter()
                    .min_by_key(|run| (std::cmp::Reverse(run.len()), first(run)))
                    .and_then(first))
            })
        },
    },
    ArrayFunction {
        name: "list_quantile_disc",
        usage: "quantile_disc() takes a column that is no factor, and one number from 0 to 1; for an ordered factor, give it level(f)",
        result: |fields, _| {
            let has_order =
                |own: &&DataType| !own.is_nested() && !matches!(own, DataType::Dictionary(..));
            item(fields)
                .filter(has_order)
                .filter(|_| fields.len() == 2 && fields[1].data_type().is_numeric())
                .cloned()
                .map(plain)
        },
        apply: |arrays, _| {
            let share = arrow_cast::cast(&arrays[1], &DataType::Float64)?;
            let Some(share) = share
                .as_primitive::<Float64Type>()
                .iter()
                .next()
                .flatten()
                .filter(|share| (0.0..=1.0).contains(share))
            else {
                return exec_err!("a quantile lies between 0 and 1");
            };
            pick(&arrays[0], |_, positions| {
                // As in R, a product that misses a whole number only by rounding counts as that number.
                let rank = (positions.len() as f64 * share * (1.0 - 4.0 * f64::EPSILON))
                    .ceil()
                    .max(1.0);
                Ok(positions.get(rank as usize - 1).copied())
            })
        },
    },
    ArrayFunction {
        name: "list_median",
        usage: "list_median() takes a list of numbers",
        result: of_numbers,
        apply: |arrays, _| summarize(&arrays[0], median),
    },
    ArrayFunction {
        name: "list_mad",
        usage: "mad() takes a column of numbers, and list_mad() a list of them",
        result: of_numbers,
        apply: |arrays, _| {
            summarize(&arrays[0], |values| {
                let middle = median(values)?;
                values
                    .iter_mut()
                    .for_each(|value| *value = (*value - middle).abs());
                median(values)
            })
        },
    },
    ArrayFunction {
        name: "list_var_samp",
        usage: "list_var_samp() and list_stddev_samp() take a list of numbers",
        result: of_numbers,
        apply: |arrays, _| {
            summarize(&arrays[0], |values| {
                let n = values.len() as f64;
                (n > 1.0).then(|| central_moment(values, 2) * n / (n - 1.0))
            })
        },
    },
    ArrayFunction {
        name: "list_skewness",
        usage: "skewness() takes a column of numbers",
        result: of_numbers,
        apply: |arrays, _| {
            summarize(&arrays[0], |values| {
                let n = values.len() as f64;
                Some(standard_moment(values, 3)? * (n * (n - 1.0)).sqrt() / (n - 2.0))
                    .filter(|_| n > 2.0)
            })
        },
    },
    ArrayFunction {
        name: "list_kurtosis",
        usage: "kurtosis() takes a column of numbers",
        result: of_numbers,
        apply: |arrays, _| {
            summarize(&arrays[0], |values| {
                let n = values.len() as f64;
                Some(
                    (n - 1.0) * ((n + 1.0) * standard_moment(values, 4)? - 3.0 * (n - 1.0))
                        / ((n - 2.0) * (n - 3.0)),
                )
                .filter(|_| n > 3.0)
            })
        },
    },
];

fn is_text(data_type: &DataType) -> bool {
    match data_type {
        DataType::Dictionary(_, labels) => labels.is_string(),
        other => other.is_string() || other.is_null(),
    }
}

fn item_of(data_type: &DataType) -> Option<&FieldRef> {
    match data_type {
        DataType::List(item) | DataType::LargeList(item) | DataType::FixedSizeList(item, _) => {
            Some(item)
        }
        _ => None,
    }
}

/// The type of the first argument's items, if it is a list.
fn item(fields: &[FieldRef]) -> Option<&DataType> {
    Some(item_of(fields.first()?.data_type())?.data_type())
}

fn of_numbers(
    fields: &[FieldRef],
    _: &[Option<&datafusion::common::ScalarValue>],
) -> Option<Field> {
    (fields.len() == 1 && item(fields)?.is_numeric()).then(|| plain(DataType::Float64))
}

fn as_lists(array: &ArrayRef) -> Result<ListArray> {
    let data_type =
        item_of(array.data_type()).map_or(DataType::Null, |item| DataType::List(Arc::clone(item)));
    Ok(arrow_cast::cast(array, &data_type)?.as_list().clone())
}

/// One item of each list. `choose` is given the items that are not null in order, and their positions in the list.
fn pick(
    lists: &ArrayRef,
    choose: impl Fn(&ArrayRef, &[u32]) -> Result<Option<u32>>,
) -> Result<ArrayRef> {
    let lists = as_lists(lists)?;
    // One NaN and one zero, so that values which SQL takes for equal are.
    let keys = match lists.values().as_primitive_opt::<Float64Type>() {
        Some(numbers) => Arc::new(numbers.unary::<_, Float64Type>(|value| {
            if value.is_nan() {
                f64::NAN
            } else {
                value + 0.0
            }
        })),
        None if is_text(lists.values().data_type()) => {
            arrow_cast::cast(lists.values(), &DataType::Utf8View)?
        }
        None => Arc::clone(lists.values()),
    };
    let chosen = |(row, ends): (usize, &[i32])| {
        let list = keys.slice(
            ends[0] as usize,
            if lists.is_valid(row) {
                (ends[1] - ends[0]) as usize
            } else {
                0
            },
        );
        let nulls = list.logical_null_count();
        let positions = sort_to_indices(&list, None, None)?.slice(nulls, list.len() - nulls);
        Ok(choose(&take(&list, &positions, None)?, positions.values())?
            .map(|position| ends[0] as u32 + position))
    };
    let positions = lists
        .value_offsets()
        .windows(2)
        .enumerate()
        .map(chosen)
        .collect::<Result<UInt32Array>>()?;
    Ok(take(lists.values(), &positions, None)?)
}

/// `summary` is given the numbers of each list that are not null.
fn summarize(lists: &ArrayRef, summary: fn(&mut [f64]) -> Option<f64>) -> Result<ArrayRef> {
    let lists = arrow_cast::cast(lists, &DataType::new_list(DataType::Float64, true))?;
    let of_list = |list: Option<ArrayRef>| {
        summary(&mut Vec::from_iter(
            list?.as_primitive::<Float64Type>().iter().flatten(),
        ))
    };
    Ok(Arc::new(Float64Array::from_iter(
        lists.as_list::<i32>().iter().map(of_list),
    )))
}

fn median(values: &mut [f64]) -> Option<f64> {
    values.sort_unstable_by(|a, b| a.partial_cmp(b).unwrap_or(a.is_nan().cmp(&b.is_nan())));
    Some(
        values
            .get(values.len() / 2)?
            .midpoint(values[(values.len() - 1) / 2]),
    )
}

fn central_moment(values: &[f64], power: i32) -> f64 {
    let count = values.len() as f64;
    let center = values.iter().sum::<f64>() / count;
    values
        .iter()
        .map(|value| (value - center).powi(power))
        .sum::<f64>()
        / count
}

fn standard_moment(values: &[f64], power: i32) -> Option<f64> {
    let variance = central_moment(values, 2);
    (variance != 0.0).then(|| central_moment(values, power) / variance.sqrt().powi(power))
}
