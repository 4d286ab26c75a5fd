//! `TABLESAMPLE`.

use datafusion::common::{plan_datafusion_err, plan_err};
use datafusion::error::Result;
use datafusion::sql::sqlparser::ast::{TableSample, TableSampleUnit};

use super::tree::refuse;

/// The query that takes a sample of `source`.
pub(super) fn sampling(sample: &TableSample) -> Result<String> {
    refuse([(
        sample.bucket.is_some() || sample.offset.is_some(),
        "a sample by bucket or offset",
    )])?;
    let wrong = || {
        plan_datafusion_err!(
            "a sample is (10 ROWS) or (5 PERCENT), which REPEATABLE (1) may follow"
        )
    };
    let quantity = sample.quantity.as_ref().ok_or_else(wrong)?;
    let size: f64 = quantity.value.to_string().parse().map_err(|_| wrong())?;
    let seed = sample
        .seed
        .as_ref()
        .map(|seed| seed.value.to_string().parse::<u64>().map_err(|_| wrong()))
        .transpose()?;
    // A hash of the row's number gives the same rows with any number of threads.
    let draw = seed.map_or("random()".into(), |seed| {
        format!("md5(concat('{seed} ', row_number() OVER ()))")
    });
    let choice = match (&quantity.unit, seed) {
        (Some(TableSampleUnit::Rows), _) if size >= 0.0 && size.fract() == 0.0 => {
            format!("ORDER BY __qdata_draw LIMIT {size}")
        }
        (Some(TableSampleUnit::Rows), _) => return Err(wrong()),
        _ if !(0.0..=100.0).contains(&size) => {
            return plan_err!(
                "a sample of {size} is no percentage; for a number of rows, write ({size} ROWS)"
            );
        }
        (_, Some(_)) if size < 100.0 => format!(
            "WHERE __qdata_draw < '{:016x}'",
            (size / 100.0 * u64::MAX as f64) as u64
        ),
        (_, Some(_)) => String::new(),
        (_, None) => format!("WHERE __qdata_draw < {}", size / 100.0),
    };
    Ok(format!(
        "SELECT * EXCLUDE (__qdata_draw) FROM (SELECT *, {draw} AS __qdata_draw FROM source) {choice}"
    ))
}
