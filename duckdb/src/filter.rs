//! DuckDB's filters as the crate's predicates, which rule out files and runs of rows.
//!
//! DuckDB still applies each filter to the rows that are left, so NaN and every other value mean what they do there.

use arrow_schema::{Field, TimeUnit};
use qdata::{Comparison, Literal, Predicate};

use crate::api::{Constant, Expression, Operator};

/// `field` gives the column at a position, unless DuckDB compares it otherwise than the crate does.
pub fn translate<'a>(
    expression: &Expression,
    field: &impl Fn(usize) -> Option<&'a Field>,
) -> Predicate {
    known(expression, field).unwrap_or_else(Predicate::unknown)
}

fn known<'a>(
    expression: &Expression,
    field: &impl Fn(usize) -> Option<&'a Field>,
) -> Option<Predicate> {
    let name = |column: &Expression| match column {
        Expression::Column(position) => field(*position).map(Field::name),
        _ => None,
    };
    let compare = |column, comparison, value| {
        Some(Predicate::compare(
            name(column)?,
            comparison,
            literal(value)?,
        ))
    };
    let is_in = |column, values: &[Expression]| {
        Some(Predicate::is_in(
            name(column)?,
            values.iter().map(literal).collect::<Option<Vec<_>>>()?,
        ))
    };
    let Expression::Call(operator, operands) = expression else {
        return Some(Predicate::eq(name(expression)?, true));
    };
    let parts = || operands.iter().map(|part| translate(part, field));
    Some(match (operator, &operands[..]) {
        (Operator::And, _) => Predicate::all(parts()),
        (Operator::Or, _) => Predicate::any(parts()),
        (Operator::Not, [inner]) => !translate(inner, field),
        (Operator::IsNull, [column]) => Predicate::is_null(name(column)?),
        (Operator::IsNotNull, [column]) => Predicate::is_not_null(name(column)?),
        (Operator::In, [column, values @ ..]) => is_in(column, values)?,
        (Operator::NotIn, [column, values @ ..]) => !is_in(column, values)?,
        (Operator::Compare(comparison), [left, right]) => compare(left, *comparison, right)
            .or_else(|| compare(right, comparison.swapped(), left))?,
        // DuckDB does not say whether the ends count.
        (Operator::Between, [column, low, high]) => Predicate::all([
            compare(column, Comparison::GtEq, low)?,
            compare(column, Comparison::LtEq, high)?,
            Predicate::unknown(),
        ]),
        (Operator::Prefix, [column, Expression::Constant(Constant::Text(start))]) => {
            Predicate::starts_with(name(column)?, start)
        }
        _ => return None,
    })
}

fn literal(value: &Expression) -> Option<Literal> {
    let Expression::Constant(constant) = value else {
        return None;
    };
    Some(match *constant {
        Constant::Logical(flag) => flag.into(),
        Constant::Integer(whole) => whole.into(),
        Constant::Double(number) => number.into(),
        Constant::Text(ref text) => text.as_str().into(),
        Constant::Date(days) => Literal::date(days),
        Constant::Microseconds(ticks) => Literal::timestamp(ticks, TimeUnit::Microsecond),
        Constant::Nanoseconds(ticks) => Literal::timestamp(ticks, TimeUnit::Nanosecond),
    })
}
