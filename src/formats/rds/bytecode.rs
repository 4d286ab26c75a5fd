//! Steps over compiled code, which has a grammar of its own.

use super::codes::{
    ATTRIBUTED_CALL, ATTRIBUTED_PAIRLIST, BYTECODE, CALL, PAIRLIST, SHARED_CODE, SHARED_CODE_USE,
};
use super::parse::{Nesting, Parser};
use crate::Result;

impl Parser {
    pub(super) fn skip_bytecode(&mut self, nesting: Nesting) -> Result<()> {
        let _shared_calls = self.stream.int()?;
        self.skip_unit(nesting.inside()?)
    }

    /// The instructions, then the constants.
    fn skip_unit(&mut self, nesting: Nesting) -> Result<()> {
        self.item(nesting)?;
        for _ in 0..self.stream.count()? {
            match self.stream.int()? as u8 {
                BYTECODE => self.skip_unit(nesting.inside()?)?,
                code => self.skip_constant(code, nesting)?,
            }
        }
        Ok(())
    }

    fn skip_constant(&mut self, mut code: u8, nesting: Nesting) -> Result<()> {
        loop {
            if code == SHARED_CODE {
                let _number = self.stream.int()?;
                code = self.stream.int()? as u8;
            }
            match code {
                SHARED_CODE_USE => return self.stream.int().map(drop),
                ATTRIBUTED_CALL | ATTRIBUTED_PAIRLIST => drop(self.cells(nesting, true)?),
                CALL | PAIRLIST => {}
                _ => return self.item(nesting).map(drop),
            }
            let _tag = self.symbol(nesting)?;
            let head = self.stream.int()? as u8;
            self.skip_constant(head, nesting.inside()?)?;
            code = self.stream.int()? as u8;
        }
    }
}
