//! The functions that turn a factor into codes, and codes back into the factor.

use std::collections::HashMap;
use std::hash::{Hash, Hasher};
use std::sync::{Arc, OnceLock};

use arrow_array::cast::AsArray;
use arrow_array::types::Int32Type;
use arrow_array::{Array, ArrayRef, DictionaryArray, Int32Array, StringArray};
use arrow_schema::{DataType, Field, FieldRef};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};
use datafusion::physical_expr::ScalarFunctionExpr;
use parking_lot::Mutex;

use super::Expr;
use super::lineage::is_same;

const TO_CODES: &str = "qdata_to_codes";
const FROM_CODES: &str = "qdata_from_codes";
/// The code of a label that is no level. It joins with nothing.
const NO_LEVEL: i32 = -1;

/// The position of each value of a factor among `labels`.
pub(super) fn to_codes(factor: Expr, labels: &StringArray, options: &ConfigOptions) -> Expr {
    call(
        TO_CODES,
        factor,
        labels,
        Field::new("", DataType::Int32, true).into(),
        options,
    )
}

pub(super) fn from_codes(
    codes: Expr,
    labels: &StringArray,
    factor: FieldRef,
    options: &ConfigOptions,
) -> Expr {
    call(FROM_CODES, codes, labels, factor, options)
}

fn call(
    name: &'static str,
    argument: Expr,
    labels: &StringArray,
    result: FieldRef,
    options: &ConfigOptions,
) -> Expr {
    let function = Arc::new(ScalarUDF::from(CodeFunction::new(name, labels.clone())));
    Arc::new(ScalarFunctionExpr::new(
        name,
        function,
        vec![argument],
        result,
        Arc::new(options.clone()),
    ))
}

/// How many levels there are, if this is a call that gives codes.
pub(super) fn level_count(expr: &Expr) -> Option<usize> {
    let function = expr
        .downcast_ref::<ScalarFunctionExpr>()?
        .fun()
        .inner()
        .downcast_ref::<CodeFunction>()?;
    (function.name == TO_CODES).then(|| function.labels.len())
}

#[derive(Debug)]
struct CodeFunction {
    name: &'static str,
    labels: ArrayRef,
    signature: Signature,
    /// Needed only for a dictionary other than `labels`.
    by_label: OnceLock<HashMap<String, i32, ahash::RandomState>>,
    /// The last such dictionary, and the code of each of its values.
    last: Mutex<Option<(ArrayRef, Int32Array)>>,
}

impl CodeFunction {
    fn new(name: &'static str, labels: StringArray) -> Self {
        let signature = Signature::any(1, Volatility::Immutable);
        Self {
            name,
            labels: Arc::new(labels),
            signature,
            by_label: OnceLock::new(),
            last: Mutex::default(),
        }
    }

    fn codes_of_dictionary(&self, dictionary: &ArrayRef) -> Int32Array {
        let mut last = self.last.lock();
        if let Some((_, codes)) = last
            .as_ref()
            .filter(|(known, _)| is_same(known, dictionary))
        {
            return codes.clone();
        }
        let labels = self.labels.as_string::<i32>().iter().flatten();
        let by_label = self
            .by_label
            .get_or_init(|| labels.map(String::from).zip(0..).collect());
        let code = |label: Option<&str>| Some(by_label.get(label?).copied().unwrap_or(NO_LEVEL));
        let codes: Int32Array = dictionary.as_string::<i32>().iter().map(code).collect();
        *last = Some((Arc::clone(dictionary), codes.clone()));
        codes
    }

    fn codes(&self, factor: &DictionaryArray<Int32Type>) -> Result<ArrayRef> {
        if is_same(factor.values(), &self.labels) {
            return Ok(Arc::new(factor.keys().clone()));
        }
        Ok(arrow_select::take::take(
            &self.codes_of_dictionary(factor.values()),
            factor.keys(),
            None,
        )?)
    }
}

fn factor_type() -> DataType {
    DataType::Dictionary(DataType::Int32.into(), DataType::Utf8.into())
}

impl PartialEq for CodeFunction {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
            && (is_same(&self.labels, &other.labels) || *self.labels == *other.labels)
    }
}

impl Eq for CodeFunction {}

impl Hash for CodeFunction {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.name, self.labels.len()).hash(state);
    }
}

impl ScalarUDFImpl for CodeFunction {
    fn name(&self) -> &str {
        self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(if self.name == TO_CODES {
            DataType::Int32
        } else {
            factor_type()
        })
    }

    fn invoke_with_args(&self, arguments: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let values = arguments.args[0].to_array(arguments.number_rows)?;
        Ok(ColumnarValue::Array(if self.name == TO_CODES {
            self.codes(arrow_cast::cast(&values, &factor_type())?.as_dictionary())?
        } else {
            let codes = values.as_primitive::<Int32Type>().clone();
            Arc::new(DictionaryArray::try_new(codes, Arc::clone(&self.labels))?)
        }))
    }
}

/// The labels of such a function. `None` for any other.
#[cfg(feature = "ballista")]
pub(crate) fn encode(function: &ScalarUDF) -> Option<Vec<u8>> {
    let labels = function
        .inner()
        .downcast_ref::<CodeFunction>()?
        .labels
        .as_string::<i32>();
    serde_json::to_vec(&Vec::from_iter(labels)).ok()
}

#[cfg(feature = "ballista")]
pub(crate) fn decode(name: &str, bytes: &[u8]) -> Option<Arc<ScalarUDF>> {
    let name = [TO_CODES, FROM_CODES]
        .into_iter()
        .find(|known| *known == name)?;
    let labels: Vec<String> = serde_json::from_slice(bytes).ok()?;
    Some(Arc::new(CodeFunction::new(name, labels.into()).into()))
}
