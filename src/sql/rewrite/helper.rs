//! Functions that only the rules call. They are in no registry: a cluster gets them through its codecs.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, StringArray};
use arrow_schema::{DataType, Field, FieldRef};
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
    Volatility,
};
use indexmap::IndexSet;

/// A factor's levels in order, or other texts. They are the only parameter that a helper can have.
pub(crate) type LevelSet = IndexSet<String, ahash::RandomState>;

/// The name of the one helper that never shows in the name of a column.
pub(crate) const UNSEEN: &str = "qdata_rank";
/// The name of the helper that stands for `^`, and shows as that.
pub(crate) const POWER: &str = "qdata_power";

#[derive(Debug)]
pub(crate) struct Kernel {
    pub name: &'static str,
    /// The result's field, given that of the first argument.
    pub output: fn(&Field, &LevelSet) -> Field,
    pub apply: fn(&[ColumnarValue], &LevelSet) -> Result<ColumnarValue>,
}

impl Kernel {
    pub fn call(&'static self, arguments: impl Into<Vec<Expr>>) -> Expr {
        self.with_levels(&Arc::default()).call(arguments.into())
    }

    pub fn with_levels(&'static self, levels: &Arc<LevelSet>) -> ScalarUDF {
        let signature = Signature::variadic_any(Volatility::Immutable);
        Helper {
            kernel: self,
            levels: Arc::clone(levels),
            signature,
        }
        .into()
    }
}

/// Runs a kernel of arrays on one argument, which may be a scalar.
pub(crate) fn map_array(
    argument: &ColumnarValue,
    kernel: impl FnOnce(&ArrayRef) -> Result<ArrayRef>,
) -> Result<ColumnarValue> {
    Ok(match argument {
        ColumnarValue::Array(array) => ColumnarValue::Array(kernel(array)?),
        ColumnarValue::Scalar(value) => ColumnarValue::Scalar(ScalarValue::try_from_array(
            &kernel(&value.to_array()?)?,
            0,
        )?),
    })
}

/// Runs a function of texts on each row of the arguments. A row with a null gives null.
pub(crate) fn map_texts<const N: usize>(
    arguments: &[ColumnarValue],
    mut function: impl FnMut([&str; N]) -> Result<String>,
) -> Result<ColumnarValue> {
    let texts = ColumnarValue::values_to_arrays(arguments)?
        .into_iter()
        .map(|array| arrow_cast::cast(&array, &DataType::Utf8));
    let texts = texts.collect::<Result<Vec<_>, _>>()?;
    let of_row = |row: usize| {
        let values = std::array::from_fn(|at| texts[at].as_string::<i32>().value(row));
        texts
            .iter()
            .all(|text| text.is_valid(row))
            .then(|| function(values))
            .transpose()
    };
    let results = (0..texts[0].len())
        .map(of_row)
        .collect::<Result<StringArray>>()?;
    like_arguments(Arc::new(results), arguments)
}

/// The result as a scalar if all the arguments are, and else as it is.
pub(crate) fn like_arguments(
    result: ArrayRef,
    arguments: &[ColumnarValue],
) -> Result<ColumnarValue> {
    Ok(
        match arguments
            .iter()
            .all(|argument| matches!(argument, ColumnarValue::Scalar(_)))
        {
            true => ColumnarValue::Scalar(ScalarValue::try_from_array(&result, 0)?),
            false => ColumnarValue::Array(result),
        },
    )
}

/// A field of this type, without metadata.
pub(crate) fn plain(data_type: DataType) -> Field {
    Field::new("", data_type, true)
}

/// Whether this is a call of that kernel.
pub(crate) fn is_call(expr: &Expr, kernel: &Kernel) -> bool {
    matches!(expr, Expr::ScalarFunction(call) if call.name() == kernel.name)
}

/// If this is a call of `old`, the same call of `new`.
pub(crate) fn with_kernel(expr: &Expr, old: &Kernel, new: &'static Kernel) -> Option<Expr> {
    let Expr::ScalarFunction(call) = expr else {
        return None;
    };
    let helper = call.func.inner().downcast_ref::<Helper>()?;
    is_call(expr, old).then(|| new.with_levels(&helper.levels).call(call.args.clone()))
}

#[derive(Debug)]
struct Helper {
    kernel: &'static Kernel,
    levels: Arc<LevelSet>,
    signature: Signature,
}

impl PartialEq for Helper {
    fn eq(&self, other: &Self) -> bool {
        self.kernel.name == other.kernel.name && self.levels.as_slice() == other.levels.as_slice()
    }
}

impl Eq for Helper {}

impl Hash for Helper {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.kernel.name, self.levels.len()).hash(state);
    }
}

impl ScalarUDFImpl for Helper {
    fn name(&self) -> &str {
        self.kernel.name
    }

    /// What is converted while SQL is planned must keep its name, as with a cast. Any other call
    /// shows, because a join that has it for a key needs a name that no column has.
    fn schema_name(&self, arguments: &[Expr]) -> Result<String> {
        let names: Vec<String> = arguments
            .iter()
            .map(|argument| argument.schema_name().to_string())
            .collect();
        Ok(match &names[..] {
            [only] if self.name() == UNSEEN || !arguments[0].any_column_refs() => only.clone(),
            [base, exponent] if self.name() == POWER => format!("{base} ^ {exponent}"),
            _ => format!("{}({})", self.name(), names.join(",")),
        })
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        Ok((self.kernel.output)(&plain(types[0].clone()), &self.levels)
            .data_type()
            .clone())
    }

    fn return_field_from_args(&self, arguments: ReturnFieldArgs) -> Result<FieldRef> {
        let field = (self.kernel.output)(&arguments.arg_fields[0], &self.levels);
        Ok(field.with_name(self.name()).into())
    }

    fn invoke_with_args(&self, arguments: ScalarFunctionArgs) -> Result<ColumnarValue> {
        (self.kernel.apply)(&arguments.args, &self.levels)
    }
}

/// A helper's parameter, which is never empty. `None` for any other function.
#[cfg(feature = "ballista")]
pub(crate) fn encode(function: &ScalarUDF) -> Option<Vec<u8>> {
    let helper = function.inner().downcast_ref::<Helper>()?;
    Some(
        serde_json::json!(Vec::from_iter(helper.levels.iter()))
            .to_string()
            .into_bytes(),
    )
}

#[cfg(feature = "ballista")]
pub(crate) fn decode(kernel: &'static Kernel, bytes: &[u8]) -> Result<Arc<ScalarUDF>> {
    let levels: Vec<String> = serde_json::from_slice(bytes).map_err(|error| {
        datafusion::common::internal_datafusion_err!("{} does not decode: {error}", kernel.name)
    })?;
    Ok(Arc::new(
        kernel.with_levels(&Arc::new(levels.into_iter().collect())),
    ))
}
