//! What the rules are built from.
//!
//! [`operands`] finds the values that are compared with each other, [`calls`] rewrites aggregates, and
//! a [`helper`] is a function that only a rule calls. [`rule`] makes a function into one of DataFusion's rules.

pub(super) mod calls;
pub(crate) mod confined;
pub(crate) mod helper;
pub(super) mod operands;
pub(super) mod rule;
