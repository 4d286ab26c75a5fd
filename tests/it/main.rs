//! The integration tests, in one binary because linking DataFusion takes long.

#[cfg(feature = "cli")]
mod answers;
mod cache;
#[cfg(feature = "cli")]
mod cli;
#[cfg(all(feature = "cli", feature = "ballista"))]
mod cluster;
mod corpus;
#[cfg(feature = "cli")]
mod credentials;
mod damage;
mod datashape;
#[cfg(feature = "cli")]
mod engine;
#[cfg(feature = "cli")]
mod faults;
mod filters;
#[cfg(feature = "cli")]
mod folder_index;
#[cfg(feature = "cli")]
mod folder_writes;
mod frames;
mod index;
#[cfg(feature = "cli")]
mod inserts;
mod layers;
#[cfg(feature = "cli")]
mod links;
#[cfg(feature = "cli")]
mod listing;
mod many_files;
#[cfg(all(feature = "cli", target_os = "linux"))]
mod memory;
mod objects;
#[cfg(feature = "cli")]
mod optimizer;
#[cfg(feature = "polars")]
mod polars;
mod qs;
#[cfg(feature = "cli")]
mod random_queries;
mod ranges;
#[cfg(feature = "object_store")]
mod remote;
mod serialization;
mod session;
#[cfg(feature = "cli")]
mod sql;
mod streams;
#[allow(dead_code, reason = "each set of features uses a part")]
mod support;
#[cfg(feature = "cli")]
mod syntax;
#[cfg(feature = "cli")]
mod tables;
#[cfg(all(feature = "cli", target_os = "linux"))]
mod terminal;
#[cfg(feature = "cli")]
mod text;
mod uzuki;
#[cfg(feature = "cli")]
mod workarounds;
