//! The parts of a date or a time, by the names that R and other SQL engines have for them.

use std::sync::Arc;

use arrow_schema::DataType;
use datafusion::common::internal_err;
use datafusion::error::Result;
use datafusion::execution::{FunctionRegistry, SessionState};
use datafusion::logical_expr::simplify::{ExprSimplifyResult, SimplifyContext};
use datafusion::logical_expr::{
    ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility, cast,
    lit,
};

/// Each function, and what `date_part` calls it.
const DATE_PARTS: [(&str, &str); 12] = [
    ("year", "year"),
    ("quarter", "quarter"),
    ("month", "month"),
    ("week", "week"),
    ("day", "day"),
    ("hour", "hour"),
    ("minute", "minute"),
    ("second", "second"),
    ("dayofmonth", "day"),
    ("dayofweek", "dow"),
    ("dayofyear", "doy"),
    ("yday", "doy"),
];

pub(super) fn add_to(state: &mut SessionState) -> Result<()> {
    for (name, part) in DATE_PARTS {
        if let (Err(_), Ok(date_part)) = (state.udf(name), state.udf("date_part")) {
            let signature = Signature::user_defined(Volatility::Immutable);
            state.register_udf(Arc::new(
                DatePart {
                    name,
                    part,
                    date_part,
                    signature,
                }
                .into(),
            ))?;
        }
    }
    Ok(())
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct DatePart {
    name: &'static str,
    part: &'static str,
    date_part: Arc<ScalarUDF>,
    signature: Signature,
}

impl ScalarUDFImpl for DatePart {
    fn name(&self) -> &str {
        self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        match types {
            [time] if time.is_temporal() => Ok(vec![time.clone()]),
            [text] if text.is_string() || text.is_null() => Ok(vec![DataType::Timestamp(
                arrow_schema::TimeUnit::Microsecond,
                None,
            )]),
            _ => datafusion::common::plan_err!("{}() takes one date or time", self.name),
        }
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::Int32)
    }

    /// So that a cluster needs to know only `date_part`.
    fn simplify(&self, arguments: Vec<Expr>, _: &SimplifyContext) -> Result<ExprSimplifyResult> {
        let call = self
            .date_part
            .call([vec![lit(self.part)], arguments].concat());
        Ok(ExprSimplifyResult::Simplified(cast(call, DataType::Int32)))
    }

    fn invoke_with_args(&self, _: ScalarFunctionArgs) -> Result<ColumnarValue> {
        internal_err!(
            "{}() needs the optimizer's simplify_expressions rule",
            self.name
        )
    }
}
