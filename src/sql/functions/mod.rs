//! The functions that we add, one file for each family. Those that are only another way to write
//! an expression are in `syntax::macros`.

mod aliases;
mod bits;
mod calendar;
mod dates;
mod factors;
mod json;
mod lists;
mod numbers;
mod row;
mod spans;
mod templates;
mod text;
mod whole_array;

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::execution::{FunctionRegistry, SessionState};
use datafusion::logical_expr::ScalarUDF;

/// A session's own function of one of these names stays.
pub(super) fn add_to(state: &mut SessionState) -> Result<()> {
    aliases::add_to(state)?;
    bits::add_to(state)?;
    dates::add_to(state)?;
    for function in computed() {
        if !state.scalar_functions().contains_key(function.name()) {
            state.register_udf(Arc::new(function))?;
        }
    }
    Ok(())
}

/// Those that stay in a plan, so that a cluster must know them too.
pub(super) fn computed() -> impl Iterator<Item = ScalarUDF> {
    let by_row = [
        calendar::FUNCTIONS,
        json::FUNCTIONS,
        numbers::FUNCTIONS,
        spans::FUNCTIONS,
        templates::FUNCTIONS,
        text::FUNCTIONS,
    ]
    .into_iter()
    .flatten();
    let by_array = [factors::FUNCTIONS, lists::FUNCTIONS].into_iter().flatten();
    by_row
        .flat_map(|function| function.names.iter().map(|name| function.named(name)))
        .chain(by_array.map(|function| function.to_udf()))
}
