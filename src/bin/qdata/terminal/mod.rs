//! Talking to a person: the shell, progress, errors and warnings.

mod completion;
pub mod printer;
pub mod progress;
pub mod report;
pub mod shell;
pub mod stdout;
