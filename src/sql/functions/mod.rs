//! The functions that we add, one file for each family.

mod aliases;
mod bits;
mod dates;

use datafusion::error::Result;
use datafusion::execution::SessionState;

/// A session's own function of one of these names stays.
pub(super) fn add_to(state: &mut SessionState) -> Result<()> {
    aliases::add_to(state)?;
    bits::add_to(state)?;
    dates::add_to(state)
}
