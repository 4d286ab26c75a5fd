//! Errors and warnings as lists, from which the R half makes conditions.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{LazyLock, Once};

use parking_lot::Mutex;
use qdata::{Remedy, Session, Warning};
use savvy::{Sexp, savvy};

use crate::sexp::Held;

pub type Result<T> = std::result::Result<T, Failure>;

pub enum Failure {
    /// A jump of R's, such as an interrupt, that must go on.
    R(savvy::Error),
    Core(qdata::Error),
    Other {
        kind: &'static str,
        message: String,
    },
}

impl From<savvy::Error> for Failure {
    fn from(error: savvy::Error) -> Self {
        Self::R(error)
    }
}

impl From<qdata::Error> for Failure {
    fn from(error: qdata::Error) -> Self {
        Self::Core(error)
    }
}

impl Failure {
    pub fn of_panic(panic: Box<dyn Any + Send>) -> Self {
        Self::Other {
            kind: "Internal",
            message: panic_message(panic),
        }
    }

    pub fn invalid(message: impl Into<String>) -> Self {
        Self::Other {
            kind: "InvalidArgument",
            message: message.into(),
        }
    }
}

pub fn panic_message(panic: Box<dyn Any + Send>) -> String {
    let text = panic
        .downcast_ref::<String>()
        .map(String::as_str)
        .or(panic.downcast_ref::<&str>().copied());
    format!(
        "qdata has a fault; please report it: {}",
        text.unwrap_or("a panic")
    )
}

/// They wait here, as only R's thread may raise them.
static WARNINGS: Mutex<Vec<Warning>> = Mutex::new(Vec::new());

pub fn session() -> &'static Session {
    static SESSION: LazyLock<Session> = LazyLock::new(|| {
        Session::builder()
            .with_warning_handler(|warning| WARNINGS.lock().push(warning.clone()))
            .build()
    });
    &SESSION
}

fn literal(text: &str) -> String {
    let escape = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        _ if c.is_control() => format!("\\u{:04x}", c as u32),
        _ => c.to_string(),
    };
    format!("\"{}\"", String::from_iter(text.chars().map(escape)))
}

pub fn in_r(remedy: &Remedy) -> String {
    let options = remedy
        .options()
        .map(|(name, value)| format!("{name} = {}", literal(value)));
    let arguments =
        Vec::from_iter(remedy.file().map(literal).into_iter().chain(options)).join(", ");
    match remedy.file() {
        Some(_) => format!("read_qdata({arguments})"),
        None => arguments,
    }
}

fn condition(kind: &str, message: &str, file: Option<&str>, column: Option<&str>) -> Result<Held> {
    let list = Held::named_list(&["kind", "message", "file", "column"], |name| {
        let text = match name {
            "kind" => Some(kind),
            "message" => Some(message),
            "file" => file,
            _ => column,
        };
        text.map_or(Ok(Held::null()), |text| {
            Held::texts(&[text.replace('\0', "")])
        })
    })?;
    list.set_attribute(b"class", &Held::texts(&["qdata_failure"])?)?;
    Ok(list)
}

/// The body of every function that R calls. A failure of ours becomes its result, and no panic leaves it.
pub fn entry(work: impl FnOnce() -> Result<Held>) -> savvy::Result<Sexp> {
    static QUIET: Once = Once::new();
    // A package may not print past R's console, and the message comes back as an error anyway.
    QUIET.call_once(|| std::panic::set_hook(Box::new(|_| {})));
    let outcome =
        catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| Err(Failure::of_panic(panic)));
    let outcome = outcome.or_else(|failure| match failure {
        Failure::Core(error) => condition(
            &format!("{:?}", error.kind()),
            &error.worded(in_r),
            error.file(),
            error.column(),
        ),
        Failure::Other { kind, message } => condition(kind, &message, None, None),
        jump @ Failure::R(_) => Err(jump),
    });
    match outcome {
        Ok(result) => Ok(Sexp(result.sexp)),
        Err(Failure::R(jump)) => Err(jump),
        Err(_) => Err(savvy::Error::new("qdata could not report an error")),
    }
}

#[savvy]
fn take_warnings() -> savvy::Result<Sexp> {
    entry(|| {
        let warnings = std::mem::take(&mut *WARNINGS.lock());
        Held::list(warnings.len(), |position| {
            let warning = &warnings[position];
            condition(
                &format!("{:?}", warning.kind()),
                &warning.worded(in_r),
                warning.file(),
                None,
            )
        })
    })
}
