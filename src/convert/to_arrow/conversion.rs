//! How stored numbers become Arrow values, one for one.

use arrow_array::ArrayRef;
use arrow_schema::DataType;
use bytes::Bytes;

use crate::Result;
use crate::model::{Node, RType};

#[derive(Clone)]
pub(crate) struct Conversion {
    class: &'static str,
    pub stored_as: RType,
    pub data_type: DataType,
    /// What one stored unit is worth, such as the seconds in a `difftime`'s unit.
    pub scale: f64,
    kernel: fn(&Self, Bytes) -> Result<ArrayRef>,
}

impl Conversion {
    /// `class` names the kernel.
    pub fn new(
        class: &'static str,
        vector: Node<'_>,
        data_type: DataType,
        kernel: fn(&Self, Bytes) -> Result<ArrayRef>,
    ) -> Self {
        Self {
            class,
            stored_as: vector.r_type(),
            data_type,
            scale: 1.0,
            kernel,
        }
    }

    pub fn scaled(self, scale: f64) -> Self {
        Self { scale, ..self }
    }

    pub fn apply(&self, stored: Bytes) -> Result<ArrayRef> {
        (self.kernel)(self, stored)
    }
}

/// Equal conversions do the same, so their vectors can be joined and converted together.
impl PartialEq for Conversion {
    fn eq(&self, other: &Self) -> bool {
        (self.class, self.stored_as, &self.data_type, self.scale)
            == (other.class, other.stored_as, &other.data_type, other.scale)
    }
}
