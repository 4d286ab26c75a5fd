//! Functions whose result has a type that depends on their arguments, and that take a whole array at once.

use std::hash::{Hash, Hasher};

use arrow_array::ArrayRef;
use arrow_schema::{Field, FieldRef};
use datafusion::common::{ScalarValue, internal_err, plan_datafusion_err};
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
    Volatility,
};

use crate::sql::rewrite::helper::like_arguments;

#[derive(Debug)]
pub(super) struct ArrayFunction {
    pub name: &'static str,
    /// What to say where `result` gives `None`.
    pub usage: &'static str,
    /// From the arguments' fields, and the values of those that are literals.
    pub result: fn(&[FieldRef], &[Option<&ScalarValue>]) -> Option<Field>,
    pub apply: fn(&[ArrayRef], &ScalarFunctionArgs) -> Result<ArrayRef>,
}

impl ArrayFunction {
    pub fn to_udf(&'static self) -> ScalarUDF {
        Udf(self, Signature::variadic_any(Volatility::Immutable)).into()
    }
}

#[derive(Debug)]
struct Udf(&'static ArrayFunction, Signature);

impl PartialEq for Udf {
    fn eq(&self, other: &Self) -> bool {
        self.0.name == other.0.name
    }
}

impl Eq for Udf {}

impl Hash for Udf {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.name.hash(state);
    }
}

impl ScalarUDFImpl for Udf {
    fn name(&self) -> &str {
        self.0.name
    }

    fn signature(&self) -> &Signature {
        &self.1
    }

    fn return_type(&self, _: &[arrow_schema::DataType]) -> Result<arrow_schema::DataType> {
        internal_err!(
            "the type of {}() follows from its arguments' fields",
            self.0.name
        )
    }

    fn return_field_from_args(&self, arguments: ReturnFieldArgs) -> Result<FieldRef> {
        let field = (self.0.result)(arguments.arg_fields, arguments.scalar_arguments);
        Ok(field
            .ok_or_else(|| plan_datafusion_err!("{}", self.0.usage))?
            .with_name(self.0.name)
            .into())
    }

    fn invoke_with_args(&self, arguments: ScalarFunctionArgs) -> Result<ColumnarValue> {
        // Only the first argument is a column in any of these, and a long constant need not be repeated for every row.
        let array = |(position, argument): (usize, &ColumnarValue)| match argument {
            ColumnarValue::Scalar(value) => value.to_array(),
            ColumnarValue::Array(array) if position == 0 => Ok(ArrayRef::clone(array)),
            ColumnarValue::Array(_) => Err(plan_datafusion_err!("{}", self.0.usage)),
        };
        let arrays = arguments
            .args
            .iter()
            .enumerate()
            .map(array)
            .collect::<Result<Vec<_>>>()?;
        like_arguments((self.0.apply)(&arrays, &arguments)?, &arguments.args)
    }
}
