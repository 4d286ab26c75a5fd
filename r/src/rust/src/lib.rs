//! The compiled half of the R package. It reads values, and the R half makes data frames of them.
//!
//! Only R's own thread calls R, and every such call that can fail goes through [`sexp`], which turns
//! R's jump into an `Err`. So every destructor has run before the jump goes on, in `init.c`.

mod build;
mod columns;
mod conditions;
mod describe;
mod fill;
mod predicate;
mod rows;
mod scan;
mod sexp;
mod table;
mod worker;
mod write;
