//! Occupancy, distance, wave and potential fields: built on the kernels, kept between queries, and repaired after edits.

pub(crate) mod cache;
pub(crate) mod export;
mod obstacle_numbers;
pub(crate) mod occupancy;
mod potential;
pub(crate) mod repair;
#[cfg(test)]
mod tests;
pub(crate) mod wave;

pub(crate) use cache::FieldCache;
pub use export::{Field, FieldOptions};
pub(crate) use occupancy::occupancy;
pub(crate) use potential::skeleton_potential;
