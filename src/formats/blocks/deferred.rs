//! Blocks that may take a pass over the file to make, which waits until a value is read.

use std::sync::{Arc, OnceLock};

use super::container::Blocks;
use crate::Result;
use crate::storage::Metrics;
use parking_lot::Mutex;

type Make<H> = Box<dyn Fn(&Metrics) -> Result<Blocks<H>> + Send + Sync>;

pub(crate) enum DeferredBlocks<H> {
    Ready(Arc<Blocks<H>>),
    Later {
        made: OnceLock<Arc<Blocks<H>>>,
        make: Mutex<Make<H>>,
    },
}

impl<H> DeferredBlocks<H> {
    /// `make` runs under a lock, so that it runs once. It must not wait on the thread pool.
    pub fn later(make: impl Fn(&Metrics) -> Result<Blocks<H>> + Send + Sync + 'static) -> Self {
        Self::Later {
            made: OnceLock::new(),
            make: Mutex::new(Box::new(make)),
        }
    }

    pub fn is_deferred(&self) -> bool {
        matches!(self, Self::Later { .. })
    }

    pub fn get(&self, metrics: &Metrics) -> Result<&Arc<Blocks<H>>> {
        let (made, make) = match self {
            Self::Ready(blocks) => return Ok(blocks),
            Self::Later { made, make } => (made, make.lock()),
        };
        match made.get() {
            Some(blocks) => Ok(blocks),
            None => make(metrics).map(|blocks| made.get_or_init(|| blocks.into())),
        }
    }
}

impl<H> From<Blocks<H>> for DeferredBlocks<H> {
    fn from(blocks: Blocks<H>) -> Self {
        Self::Ready(blocks.into())
    }
}
