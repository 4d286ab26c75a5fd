//! A filter that DuckDB offers to a scan.

use libduckdb_sys::v2::DUCKDB_V2_EXPRESSION_TYPE as Kind;
use libduckdb_sys::v2::*;
use qdata::Comparison;

use super::call::{Result, text};
use super::value::{Constant, Value};

pub enum Expression {
    /// By its position in the table.
    Column(usize),
    Constant(Constant),
    Call(Operator, Vec<Expression>),
    Other,
}

pub enum Operator {
    And,
    Or,
    Not,
    IsNull,
    IsNotNull,
    In,
    NotIn,
    Between,
    Prefix,
    Compare(Comparison),
}

impl Expression {
    pub(super) fn read(
        node: duckdb_v2_expression_handle,
        offer: duckdb_v2_table_function_filter_pushdown_info_handle,
    ) -> Result<Self> {
        let operator = match get!(duckdb_v2_expression_get_type(node))? {
            Kind::DUCKDB_V2_EXPRESSION_TYPE_BOUND_COLUMN_REF => {
                let used = get!(duckdb_v2_expression_column_ref_get_index(node))?;
                return Ok(Self::Column(get!(
                    duckdb_v2_table_function_filter_pushdown_get_column_index(offer, used)
                )? as usize));
            }
            Kind::DUCKDB_V2_EXPRESSION_TYPE_VALUE_CONSTANT => {
                let value = Value(own!(
                    duckdb_v2_expression_constant_get_value(node),
                    duckdb_v2_value_destroy
                )?);
                return Ok(value.constant()?.map_or(Self::Other, Self::Constant));
            }
            Kind::DUCKDB_V2_EXPRESSION_TYPE_BOUND_FUNCTION
                if ["prefix", "starts_with"].contains(
                    &text(get!(duckdb_v2_expression_function_get_name(node))?).as_str(),
                ) =>
            {
                Operator::Prefix
            }
            Kind::DUCKDB_V2_EXPRESSION_TYPE_CONJUNCTION_AND => Operator::And,
            Kind::DUCKDB_V2_EXPRESSION_TYPE_CONJUNCTION_OR => Operator::Or,
            Kind::DUCKDB_V2_EXPRESSION_TYPE_OPERATOR_NOT => Operator::Not,
            Kind::DUCKDB_V2_EXPRESSION_TYPE_OPERATOR_IS_NULL => Operator::IsNull,
            Kind::DUCKDB_V2_EXPRESSION_TYPE_OPERATOR_IS_NOT_NULL => Operator::IsNotNull,
            Kind::DUCKDB_V2_EXPRESSION_TYPE_COMPARE_IN => Operator::In,
            Kind::DUCKDB_V2_EXPRESSION_TYPE_COMPARE_NOT_IN => Operator::NotIn,
            Kind::DUCKDB_V2_EXPRESSION_TYPE_COMPARE_BETWEEN => Operator::Between,
            Kind::DUCKDB_V2_EXPRESSION_TYPE_COMPARE_EQUAL => Operator::Compare(Comparison::Eq),
            Kind::DUCKDB_V2_EXPRESSION_TYPE_COMPARE_NOTEQUAL => {
                Operator::Compare(Comparison::NotEq)
            }
            Kind::DUCKDB_V2_EXPRESSION_TYPE_COMPARE_LESSTHAN => Operator::Compare(Comparison::Lt),
            Kind::DUCKDB_V2_EXPRESSION_TYPE_COMPARE_LESSTHANOREQUALTO => {
                Operator::Compare(Comparison::LtEq)
            }
            Kind::DUCKDB_V2_EXPRESSION_TYPE_COMPARE_GREATERTHAN => {
                Operator::Compare(Comparison::Gt)
            }
            Kind::DUCKDB_V2_EXPRESSION_TYPE_COMPARE_GREATERTHANOREQUALTO => {
                Operator::Compare(Comparison::GtEq)
            }
            _ => return Ok(Self::Other),
        };
        let operand =
            |position| Self::read(get!(duckdb_v2_expression_get_child(node, position))?, offer);
        let operands = (0..get!(duckdb_v2_expression_get_child_count(node))?).map(operand);
        Ok(Self::Call(operator, operands.collect::<Result<_>>()?))
    }
}
