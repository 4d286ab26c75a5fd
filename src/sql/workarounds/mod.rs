//! Each file here avoids one fault of DataFusion's, and can go when that is mended.

pub(super) mod correlated;
pub(super) mod float_top_k;
pub(super) mod like;
pub(super) mod ranks;
