//! `xor(a, b)`, for which DataFusion has only the operator `^`. That is a power here.

use std::sync::Arc;

use arrow_schema::DataType;
use datafusion::common::{internal_err, plan_err};
use datafusion::error::Result;
use datafusion::execution::{FunctionRegistry, SessionState};
use datafusion::logical_expr::binary::BinaryTypeCoercer;
use datafusion::logical_expr::simplify::{ExprSimplifyResult, SimplifyContext};
use datafusion::logical_expr::{
    ColumnarValue, Expr, Operator, ScalarFunctionArgs, ScalarUDFImpl, Signature, Volatility,
    binary_expr,
};

const NAME: &str = "xor";

pub(super) fn add_to(state: &mut SessionState) -> Result<()> {
    if state.udf(NAME).is_err() {
        state.register_udf(Arc::new(
            Xor(Signature::user_defined(Volatility::Immutable)).into(),
        ))?;
    }
    Ok(())
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Xor(Signature);

impl ScalarUDFImpl for Xor {
    fn name(&self) -> &str {
        NAME
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        match types {
            [DataType::Boolean, DataType::Boolean] => Ok(types.to_vec()),
            [left, right] => Ok(<[_; 2]>::from(
                BinaryTypeCoercer::new(left, &Operator::BitwiseXor, right).get_input_types()?,
            )
            .into()),
            _ => plan_err!("xor() takes two integers or two logicals"),
        }
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        Ok(types[0].clone())
    }

    fn simplify(
        &self,
        arguments: Vec<Expr>,
        context: &SimplifyContext,
    ) -> Result<ExprSimplifyResult> {
        let [left, right] = &arguments[..] else {
            return Ok(ExprSimplifyResult::Original(arguments));
        };
        let operator = if context.is_boolean_type(left)? {
            Operator::NotEq
        } else {
            Operator::BitwiseXor
        };
        Ok(ExprSimplifyResult::Simplified(binary_expr(
            left.clone(),
            operator,
            right.clone(),
        )))
    }

    fn invoke_with_args(&self, _: ScalarFunctionArgs) -> Result<ColumnarValue> {
        internal_err!("xor() needs the optimizer's simplify_expressions rule")
    }
}
