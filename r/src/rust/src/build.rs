//! The crate's objects as R's.

use qdata::{Attributes, Object};

use crate::conditions::Result;
use crate::sexp::Held;

pub fn build(object: &Object) -> Result<Held> {
    let r_type = object.r_type();
    let built = match object {
        Object::Logical(values) => Held::numbers(r_type, values)?,
        Object::Integer(values) => Held::numbers(r_type, values)?,
        Object::Real(values) => Held::numbers(r_type, values)?,
        Object::Complex(values) => Held::numbers(r_type, values)?,
        Object::Raw(values) => Held::numbers(r_type, values)?,
        Object::String(values) => Held::strings(values.iter().map(|text| text.as_bytes()))?,
        Object::List(values) => Held::list(values.len(), |position| build(&values[position]))?,
        _ => return Ok(Held::null()),
    };
    set_attributes(&built, object.attributes())?;
    Ok(built)
}

pub fn set_attributes(object: &Held, attributes: &Attributes) -> Result<()> {
    // R checks `dimnames` and `tsp` against `dim`, and a class against the type.
    let dim = attributes.iter().filter(|(name, _)| *name == b"dim");
    for (name, value) in dim.chain(attributes.iter().filter(|(name, _)| *name != b"dim")) {
        object.set_attribute(name, &build(value)?)?;
    }
    if is_s4(attributes) {
        object.mark_as_s4()?;
    }
    Ok(())
}

/// What tells an S4 class from an S3 one is that it names its package.
pub fn is_s4(attributes: &Attributes) -> bool {
    attributes
        .get("class")
        .is_some_and(|class| class.attributes().get("package").is_some())
}
