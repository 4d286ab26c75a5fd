//! Steps over compiled code, and over anything that is nested too deep for the tree.
//!
//! A formula nests once for each term, so no depth is impossible. This has a list of what is still
//! to come in the place of recursion. It builds nothing, but registers what later items may refer to.

use super::codes::*;
use super::parse::Parser;
use crate::Result;

/// What the stream holds next.
enum Step {
    Items(u64),
    /// Instructions, then constants.
    Unit,
    ConstantCount,
    Constants(usize),
    /// So many parts of a call among the constants, each after a code of its own.
    CallParts(u64),
}

impl Parser<'_> {
    /// Steps over an item whose flags have been read.
    pub(super) fn skip_item(&mut self, flags: i32) -> Result<()> {
        let mut steps = Vec::new();
        self.open_item(flags, &mut steps)?;
        while let Some(step) = steps.pop() {
            match step {
                Step::Items(0) | Step::Constants(0) | Step::CallParts(0) => {}
                Step::Items(count) => {
                    steps.push(Step::Items(count - 1));
                    let flags = self.stream.int()?;
                    self.open_item(flags, &mut steps)?;
                }
                Step::Unit => steps.extend([Step::ConstantCount, Step::Items(1)]),
                Step::ConstantCount => steps.push(Step::Constants(self.stream.count()?)),
                Step::Constants(count) => {
                    steps.push(Step::Constants(count - 1));
                    match self.stream.int()? as u8 {
                        BYTECODE => steps.push(Step::Unit),
                        code => self.open_constant(code, &mut steps)?,
                    }
                }
                Step::CallParts(count) => {
                    steps.push(Step::CallParts(count - 1));
                    let code = self.stream.int()? as u8;
                    self.open_constant(code, &mut steps)?;
                }
            }
            self.objects.tree.check_room(steps.len() as u64)?;
        }
        Ok(())
    }

    /// Reads what an item has of its own, and adds the items that it holds to `steps`.
    fn open_item(&mut self, flags: i32, steps: &mut Vec<Step>) -> Result<()> {
        let attributes = u64::from(flags & HAS_ATTRIBUTES != 0);
        let inside = match flags as u8 {
            NIL | NULL => 0,
            SYMBOL | REFERENCE => self.reference(flags).map(|_| 0)?,
            ENVIRONMENT => self.open_environment().map(|_| 4)?,
            ALTREP => 3,
            PAIRLIST | CLOSURE | PROMISE | CALL | DOTS => {
                attributes + u64::from(flags & HAS_TAG != 0) + 2
            }
            LIST | EXPRESSION => self.stream.length()? as u64 + attributes,
            BYTECODE => {
                let _shared_calls = self.stream.int()?;
                steps.extend([Step::Items(attributes), Step::Unit]);
                return Ok(());
            }
            code => match VECTORS.iter().find(|(known, _)| *known == code) {
                Some(&(_, r_type)) => {
                    let len = self.stream.length()?;
                    self.stream.skip_vector(r_type, len).map(|()| attributes)?
                }
                None => self
                    .opaque(code)
                    .map(|_| attributes + if code == EXTERNAL_POINTER { 2 } else { 0 })?,
            },
        };
        match steps.last_mut() {
            Some(Step::Items(count)) => *count = count.saturating_add(inside),
            _ => steps.push(Step::Items(inside)),
        }
        Ok(())
    }

    fn open_constant(&mut self, mut code: u8, steps: &mut Vec<Step>) -> Result<()> {
        if code == SHARED_CODE {
            let _number = self.stream.int()?;
            code = self.stream.int()? as u8;
        }
        match code {
            SHARED_CODE_USE => drop(self.stream.int()?),
            // Any attributes and the tag, then the head and the rest.
            ATTRIBUTED_CALL | ATTRIBUTED_PAIRLIST => {
                steps.extend([Step::CallParts(2), Step::Items(2)])
            }
            CALL | PAIRLIST => steps.extend([Step::CallParts(2), Step::Items(1)]),
            _ => steps.push(Step::Items(1)),
        }
        Ok(())
    }
}
