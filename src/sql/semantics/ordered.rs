//! Ordered factors sort, compare, and take `min` and `max` by level.
//!
//! A field's metadata lists the levels, so a rule can put each label's number in its place. What is
//! computed from such a factor, such as its `max`, is marked with the same levels.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Int32Type;
use arrow_array::{Array, ArrayRef, Int32Array, LargeStringArray, ListArray, StringArray};
use arrow_schema::{DataType, Field};
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, exec_datafusion_err, plan_datafusion_err, plan_err};
use datafusion::error::Result;
use datafusion::functions_aggregate::array_agg::array_agg_udaf;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ExprSchemable, LogicalPlan, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl,
    Signature, Volatility, binary_expr, cast,
};

use super::level_marks::{is_factor, listed_levels, marked, ordered_levels};
use super::unions;
use crate::convert::metadata::BY_LEVEL;
use crate::sql::rewrite::calls::{Call, rewrite_calls};
use crate::sql::rewrite::helper::{Kernel, LevelSet, UNSEEN, map_array, plain, with_kernel};
use crate::sql::rewrite::operands::{
    Operand, Usage, constant, convert_operands, rewrite_expressions,
};

/// Functions of many rows that give one of their argument's values.
const PICKERS: [&str; 6] = [
    "first_value",
    "last_value",
    "nth_value",
    "any_value",
    "lag",
    "lead",
];
const MAX_LEVELS_SHOWN: usize = 12;

#[cfg(feature = "ballista")]
pub(crate) const KERNELS: &[&Kernel] =
    &[&LEVEL, &CODE, &LABEL, &LABEL_LISTS, &JOIN, &MARK, &UNMARK];

static LEVEL: Kernel = Kernel {
    name: "qdata_level",
    ..CODE
};

static CODE: Kernel = Kernel {
    name: UNSEEN,
    output: |_, _| plain(DataType::Int32),
    apply: |arguments, levels| map_array(&arguments[0], |labels| codes(labels, levels)),
};

static LABEL: Kernel = Kernel {
    name: "qdata_label",
    output: |_, levels| marked(plain(DataType::Utf8), levels),
    apply: |arguments, levels| map_array(&arguments[0], |codes| labels(codes, levels)),
};

static LABEL_LISTS: Kernel = Kernel {
    name: "qdata_label_lists",
    output: |_, _| plain(DataType::new_list(DataType::Utf8, true)),
    apply: |arguments, levels| {
        map_array(&arguments[0], |lists| {
            let lists = arrow_cast::cast(lists, &DataType::new_list(DataType::Int32, true))?;
            let (_, offsets, codes, nulls) = lists.as_list::<i32>().clone().into_parts();
            let item = Field::new_list_field(DataType::Utf8, true);
            Ok(Arc::new(ListArray::try_new(
                item.into(),
                offsets,
                labels(&codes, levels)?,
                nulls,
            )?))
        })
    },
};

/// Joins each list of labels with a separator, as `string_agg` would have.
static JOIN: Kernel = Kernel {
    name: "qdata_join",
    output: |_, _| plain(DataType::LargeUtf8),
    apply: |arguments, _| {
        let ColumnarValue::Scalar(separator) = &arguments[1] else {
            return plan_err!("string_agg takes a constant separator");
        };
        let separator = separator.try_as_str().flatten().unwrap_or_default();
        let join = |labels: ArrayRef| {
            let present: Vec<&str> = labels.as_string::<i32>().iter().flatten().collect();
            (!present.is_empty()).then(|| present.join(separator))
        };
        map_array(&arguments[0], |lists| {
            Ok(Arc::new(
                lists
                    .as_list::<i32>()
                    .iter()
                    .map(|labels| join(labels?))
                    .collect::<LargeStringArray>(),
            ))
        })
    },
};

static MARK: Kernel = Kernel {
    name: "qdata_by_level",
    output: |text, levels| marked(text.clone(), levels),
    apply: |arguments, _| Ok(arguments[0].clone()),
};

static UNMARK: Kernel = Kernel {
    name: "qdata_by_label",
    output: |text, _| plain(text.data_type().clone()),
    apply: |arguments, _| Ok(arguments[0].clone()),
};

fn is_text(field: &Field) -> bool {
    field.data_type().is_string() || field.data_type().is_null() || is_factor(field)
}

fn no_such_level(label: &str, levels: &LevelSet) -> String {
    let mut shown: Vec<String> = levels
        .iter()
        .take(MAX_LEVELS_SHOWN)
        .map(|level| format!("{level:?}"))
        .collect();
    shown.extend((levels.len() > MAX_LEVELS_SHOWN).then(|| "…".into()));
    format!(
        "{label:?} is not a level of the ordered factor ({}); add ::varchar to the factor to compare labels",
        shown.join(" < ")
    )
}

fn codes(labels: &ArrayRef, levels: &LevelSet) -> Result<ArrayRef> {
    let code = |label: &str| {
        levels
            .get_index_of(label)
            .map(|position| position as i32 + 1)
    };
    // Each entry of a short dictionary is looked up once. One that is no level may be unused.
    if let Some(factor) = labels
        .as_dictionary_opt::<Int32Type>()
        .filter(|factor| factor.values().len() <= factor.len())
        && let Some(entries) = factor.values().as_string_opt::<i32>()
        && let Some(codes) = entries
            .iter()
            .map(|entry| code(entry?))
            .collect::<Option<Vec<i32>>>()
    {
        return Ok(arrow_select::take::take(
            &Int32Array::from(codes),
            factor.keys(),
            None,
        )?);
    }
    let labels = arrow_cast::cast(labels, &DataType::Utf8View)?;
    let checked = |label: &str| {
        code(label).ok_or_else(|| exec_datafusion_err!("{}", no_such_level(label, levels)))
    };
    let codes = labels
        .as_string_view()
        .iter()
        .map(|label| label.map(checked).transpose());
    Ok(Arc::new(codes.collect::<Result<Int32Array>>()?))
}

fn labels(codes: &ArrayRef, levels: &LevelSet) -> Result<ArrayRef> {
    let codes = arrow_cast::cast(codes, &DataType::Int32)?;
    let label = |code: Option<i32>| levels.get_index((code? as usize).checked_sub(1)?);
    Ok(Arc::new(
        codes
            .as_primitive::<Int32Type>()
            .iter()
            .map(label)
            .collect::<StringArray>(),
    ))
}

pub(crate) fn rewrite(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    unions::share_metadata(plan)?
        .transform_data(|plan| rewrite_expressions(plan, derived))?
        .transform_data(|plan| convert_operands(plan, convert))?
        .transform_data(|plan| rewrite_calls(plan, summarise))?
        .transform_data(show_codes_in_conditions)
}

/// The optimizer may make a join's key of part of a condition, and that needs a name of its own.
fn show_codes_in_conditions(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    if !matches!(plan, LogicalPlan::Join(_) | LogicalPlan::Filter(_)) {
        return Ok(Transformed::no(plan));
    }
    rewrite_expressions(plan, |expr, _| {
        Ok(match with_kernel(&expr, &CODE, &LEVEL) {
            Some(shown) => Transformed::yes(shown),
            None => Transformed::no(expr),
        })
    })
}

fn convert(usage: Usage, operands: &mut [Operand]) -> Result<()> {
    to_codes(usage, operands, check_constant)
}

/// For the time when SQL is planned. A file's levels may change before the query runs, so this checks nothing.
pub(crate) fn convert_early(usage: Usage, operands: &mut [Operand]) -> Result<()> {
    to_codes(usage, operands, |_, _| Ok(()))
}

fn to_codes(
    usage: Usage,
    operands: &mut [Operand],
    check: fn(&Expr, &LevelSet) -> Result<()>,
) -> Result<()> {
    if !matches!(usage, Usage::Inequality | Usage::Sort)
        || !operands.iter().all(|operand| is_text(&operand.field))
    {
        return Ok(());
    }
    let Some(levels) = shared_levels(operands.iter().map(|operand| &*operand.field))? else {
        return Ok(());
    };
    for operand in operands {
        check(&operand.expr, &levels)?;
        operand.convert(|labels| CODE.with_levels(&levels).call(vec![labels]));
    }
    Ok(())
}

/// The levels of the ordered factors among these, if there are any.
fn shared_levels<'a>(fields: impl Iterator<Item = &'a Field>) -> Result<Option<Arc<LevelSet>>> {
    let mut all = fields.filter_map(ordered_levels);
    let Some(first) = all.next() else {
        return Ok(None);
    };
    if all.any(|levels| levels.as_slice() != first.as_slice()) {
        return plan_err!(
            "ordered factors with different levels cannot be compared; add ::varchar to both to compare labels"
        );
    }
    Ok(Some(first))
}

/// A mistyped level is an error even where no row would reach it.
fn check_constant(expr: &Expr, levels: &LevelSet) -> Result<()> {
    match constant(expr)
        .as_ref()
        .and_then(|value| value.try_as_str().flatten())
    {
        Some(label) if !levels.contains(label) => plan_err!("{}", no_such_level(label, levels)),
        _ => Ok(()),
    }
}

fn summarise(call: &mut Call<'_>) -> bool {
    let Some(levels) = ordered_levels(&call.field) else {
        return false;
    };
    match call.name.as_str() {
        "min" | "max" => {
            call.before(|labels| CODE.with_levels(&levels).call(vec![labels]));
            call.after(move |code| LABEL.with_levels(&levels).call(vec![code]));
        }
        // With `DISTINCT`, the key to sort by must be the argument itself.
        name @ ("array_agg" | "string_agg") if call.is_distinct && call.is_sorted() => {
            let separator = if name == "string_agg" {
                call.arguments.pop()
            } else {
                None
            };
            let list_type = DataType::new_list(call.field.data_type().clone(), true);
            if let Some(function) = &mut call.aggregate {
                **function = array_agg_udaf();
            }
            call.before(|labels| CODE.with_levels(&levels).call(vec![labels]));
            call.after(move |codes| {
                let lists = LABEL_LISTS.with_levels(&levels).call(vec![codes]);
                match separator {
                    Some(separator) => JOIN.call([lists, separator]),
                    None => cast(lists, list_type),
                }
            });
        }
        picker if PICKERS.contains(&picker) => {
            call.after(move |label| MARK.with_levels(&levels).call(vec![label]))
        }
        _ => return false,
    }
    true
}

/// Follows the levels through the expressions that pass a value on.
fn derived(expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let field = |expr: &Expr| expr.to_field(schema).map(|(_, field)| field);
    let choices: Vec<&Expr> = match &expr {
        Expr::Cast(_) | Expr::TryCast(_)
            if field(&expr).is_ok_and(|text| text.metadata().contains_key(BY_LEVEL)) =>
        {
            return Ok(Transformed::yes(UNMARK.call([expr])));
        }
        // This was converted early. It is converted again, by the levels as they are now.
        Expr::BinaryExpr(test)
            if let (Some(left), Some(right)) = (coded(&test.left), coded(&test.right)) =>
        {
            return Ok(Transformed::yes(binary_expr(
                left.clone(),
                test.op,
                right.clone(),
            )));
        }
        Expr::ScalarFunction(call) => match (call.name(), &call.args[..]) {
            (Level::NAME, [factor]) if call.func.inner().is::<Level>() => {
                return level(factor, &*field(factor)?).map(Transformed::yes);
            }
            ("coalesce" | "nvl" | "greatest" | "least", choices) => choices.iter().collect(),
            ("nullif", [kept, _]) => vec![kept],
            _ => return Ok(Transformed::no(expr)),
        },
        Expr::Case(case) => case
            .when_then_expr
            .iter()
            .map(|(_, result)| &**result)
            .chain(case.else_expr.as_deref())
            .collect(),
        _ => return Ok(Transformed::no(expr)),
    };
    let Ok(fields) = choices
        .iter()
        .map(|choice| field(choice))
        .collect::<Result<Vec<_>>>()
    else {
        return Ok(Transformed::no(expr));
    };
    let shared = shared_levels(fields.iter().map(AsRef::as_ref));
    if let Expr::ScalarFunction(call) = &expr
        && matches!(call.name(), "greatest" | "least")
    {
        let Some(levels) = shared? else {
            return Ok(Transformed::no(expr));
        };
        let codes = call
            .args
            .iter()
            .map(|labels| CODE.with_levels(&levels).call(vec![labels.clone()]));
        return Ok(Transformed::yes(
            LABEL
                .with_levels(&levels)
                .call(vec![call.func.call(codes.collect())]),
        ));
    }
    let Ok(Some(levels)) = shared else {
        return Ok(Transformed::no(expr));
    };
    let has_only_levels = choices.iter().zip(&fields).all(|(choice, field)| {
        ordered_levels(field).is_some()
            || (is_text(field)
                && constant(choice).is_some()
                && check_constant(choice, &levels).is_ok())
    });
    Ok(if has_only_levels {
        Transformed::yes(MARK.with_levels(&levels).call(vec![expr]))
    } else {
        Transformed::no(expr)
    })
}

fn coded(expr: &Expr) -> Option<&Expr> {
    match expr {
        Expr::ScalarFunction(call) if call.name() == CODE.name => call.args.first(),
        _ => None,
    }
}

pub(super) fn is_level_call(expr: &Expr) -> bool {
    matches!(expr, Expr::ScalarFunction(call) if call.func.inner().is::<Level>())
}

fn level(factor: &Expr, field: &Field) -> Result<Expr> {
    let levels =
        ordered_levels(field).or_else(|| listed_levels(field).filter(|_| is_factor(field)));
    let levels = levels.ok_or_else(|| plan_datafusion_err!("level() takes a factor whose levels are known, and {factor} is not one; labelled values become one with the option labels => true"))?;
    Ok(LEVEL.with_levels(&levels).call(vec![factor.clone()]))
}

/// `level(f)`, which is R's `as.integer(f)`.
pub(crate) fn level_function() -> Arc<ScalarUDF> {
    Arc::new(Level(Signature::any(1, Volatility::Immutable)).into())
}

/// It stands in the plan only until `derived` has found the levels.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Level(Signature);

impl Level {
    const NAME: &str = "level";
}

impl ScalarUDFImpl for Level {
    fn name(&self) -> &str {
        Self::NAME
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::Int32)
    }

    fn invoke_with_args(&self, _: ScalarFunctionArgs) -> Result<ColumnarValue> {
        plan_err!("level() works only in a query")
    }
}
