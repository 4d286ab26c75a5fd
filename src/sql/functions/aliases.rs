//! R's names for functions that DataFusion has.

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::execution::{FunctionRegistry, SessionState};

const AGGREGATES: [(&str, &str); 3] = [("sd", "stddev"), ("cor", "corr"), ("cov", "covar_samp")];

pub(super) fn add_to(state: &mut SessionState) -> Result<()> {
    for (alias, name) in AGGREGATES {
        if let (Err(_), Ok(function)) = (state.udaf(alias), state.udaf(name)) {
            state.register_udaf(Arc::new(function.as_ref().clone().with_aliases([alias])))?;
        }
    }
    Ok(())
}
