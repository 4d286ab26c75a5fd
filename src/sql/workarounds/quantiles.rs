//! DataFusion's `percentile_cont`, or `quantile_cont`, keeps six digits of the weight between two
//! values (apache/datafusion#25266). This gathers the values, and interpolates as R's `quantile` does.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{ArrayRef, Float64Array};
use arrow_schema::DataType;
use datafusion::common::tree_node::Transformed;
use datafusion::common::{ScalarValue, internal_err};
use datafusion::error::Result;
use datafusion::functions_aggregate::array_agg::array_agg_udaf;
use datafusion::logical_expr::{ColumnarValue, Expr, LogicalPlan, lit};

use crate::sql::rewrite::calls::{Call, rewrite_calls};
use crate::sql::rewrite::helper::{Kernel, map_array, plain};
use crate::sql::rewrite::operands::constant;

#[cfg(feature = "ballista")]
pub(crate) const KERNELS: &[&Kernel] = &[&QUANTILE];

static QUANTILE: Kernel = Kernel {
    name: "qdata_quantile",
    output: |_, _| plain(DataType::Float64),
    apply: |arguments, _| {
        let ColumnarValue::Scalar(ScalarValue::Float64(Some(share))) = arguments[1] else {
            return internal_err!("a quantile's share is not a constant");
        };
        map_array(&arguments[0], |lists| {
            let lists = arrow_cast::cast(lists, &DataType::new_list(DataType::Float64, true))?;
            let quantiles = lists
                .as_list::<i32>()
                .iter()
                .map(|values| quantile(&values?, share));
            Ok(Arc::new(Float64Array::from_iter(quantiles)))
        })
    },
};

/// R's type 7. The values are canonical, so NaN is the greatest.
fn quantile(values: &ArrayRef, share: f64) -> Option<f64> {
    let mut values = Vec::from_iter(values.as_primitive::<Float64Type>().iter().flatten());
    let place = values.len().checked_sub(1)? as f64 * share;
    let (_, &mut low, above) = values.select_nth_unstable_by(place as usize, f64::total_cmp);
    let weight = place.fract();
    Some(match above.iter().copied().min_by(f64::total_cmp) {
        Some(high) if weight > 0.0 && high != low => (1.0 - weight) * low + weight * high,
        _ => low,
    })
}

pub(crate) fn rewrite(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    rewrite_calls(plan, |call| {
        let Some(share) = share(call) else {
            return false;
        };
        if let Some(function) = &mut call.aggregate {
            **function = array_agg_udaf();
        }
        call.order.iter_mut().for_each(|keys| keys.clear());
        call.arguments.truncate(1);
        call.after(move |values| QUANTILE.call([values, lit(share)]));
        true
    })
}

/// From the least value. `None` for any other call, and for one that DataFusion will refuse.
fn share(call: &Call<'_>) -> Option<f64> {
    let share: &Expr = call.arguments.get(1).filter(|_| {
        call.name == "percentile_cont" && *call.field.data_type() == DataType::Float64
    })?;
    let ScalarValue::Float64(Some(share @ 0.0..=1.0)) =
        constant(share)?.cast_to(&DataType::Float64).ok()?
    else {
        return None;
    };
    let is_descending = call
        .order
        .as_ref()
        .and_then(|keys| keys.first())
        .is_some_and(|key| !key.asc);
    Some(if is_descending { 1.0 - share } else { share })
}
