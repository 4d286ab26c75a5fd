//! Steps over an object that is nested too deep for the tree, with a list in the place of recursion.

use super::codes::{Content, Opening};
use super::parse::Parser;
use super::strings;
use crate::Result;
use crate::formats::stream::Pieces;
use crate::model::RType;

/// What stands before each object of a run.
#[derive(Clone, Copy)]
enum Lead {
    Nothing,
    Name,
    FlagsAndName,
}

impl<P: Pieces> Parser<P> {
    pub(super) fn skip_object(&mut self, opening: Opening) -> Result<()> {
        let mut runs = Vec::new();
        self.open_object(opening, &mut runs)?;
        while let Some((lead, count)) = runs.pop() {
            if count > 1 {
                runs.push((lead, count - 1));
            }
            if let Lead::FlagsAndName = lead {
                self.stream.skip(4)?;
            }
            if let Lead::Name | Lead::FlagsAndName = lead {
                strings::skip(&mut self.stream, 1)?;
            }
            let opening = Opening::read(&mut self.stream)?;
            self.open_object(opening, &mut runs)?;
            self.objects.tree.check_room(runs.len() as u64)?;
        }
        Ok(())
    }

    /// Steps over what an object has of its own, and adds the objects that it holds to `runs`.
    fn open_object(&mut self, opening: Opening, runs: &mut Vec<(Lead, usize)>) -> Result<()> {
        let mut inside = (Lead::Nothing, 0);
        match opening.content {
            Content::Null | Content::S4 | Content::Reference(_) => {}
            Content::Vector(RType::List, len) => inside.1 = len,
            Content::Vector(RType::String, len) => strings::skip(&mut self.stream, len)?,
            Content::Vector(r_type, len) => self.stream.skip((len * r_type.width()) as u64)?,
            Content::Embedded(len) => self.stream.skip(len as u64)?,
            Content::Symbol => strings::skip(&mut self.stream, 1)?,
            Content::Pairlist { cells, has_flags } => {
                inside = (
                    if has_flags {
                        Lead::FlagsAndName
                    } else {
                        Lead::Name
                    },
                    cells as usize,
                )
            }
            Content::Code(_) => inside.1 = 3,
            Content::Environment(number) => inside.1 = self.open_environment(number).map(|_| 3)?,
        }
        let attributes = (Lead::Name, opening.attributes as usize);
        runs.extend(
            [attributes, inside]
                .into_iter()
                .filter(|&(_, count)| count > 0),
        );
        Ok(())
    }
}
