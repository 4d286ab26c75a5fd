//! Steps over compiled code, which has a grammar of its own.

use super::codes::{ATTRIBUTED_CALL, ATTRIBUTED_PAIRLIST, BYTECODE, CALL, PAIRLIST, SHARED_CODE, SHARED_CODE_USE};
use super::parse::{Parser, Place};
use crate::Result;

impl Parser {
    pub(super) fn skip_bytecode(&mut self, place: Place) -> Result<()> {
        let _shared_calls = self.stream.int()?;
        self.skip_unit(place.inside()?)
    }

    /// The instructions, then the constants.
    fn skip_unit(&mut self, place: Place) -> Result<()> {
        self.item(place)?;
        for _ in 0..self.stream.count()? {
            match self.stream.int()? as u8 {
                BYTECODE => self.skip_unit(place.inside()?)?,
                code => self.skip_constant(code, place)?,
            }
        }
        Ok(())
    }

    fn skip_constant(&mut self, mut code: u8, place: Place) -> Result<()> {
        loop {
            if code == SHARED_CODE {
                let _number = self.stream.int()?;
                code = self.stream.int()? as u8;
            }
            match code {
                SHARED_CODE_USE => return self.stream.int().map(drop),
                ATTRIBUTED_CALL | ATTRIBUTED_PAIRLIST => drop(self.cells(place, true)?),
                CALL | PAIRLIST => {}
                _ => return self.item(place).map(drop),
            }
            let _tag = self.symbol(place)?;
            let head = self.stream.int()? as u8;
            self.skip_constant(head, place.inside()?)?;
            code = self.stream.int()? as u8;
        }
    }
}
