//! Occupancy, distance, wave and potential fields: built on the kernels, kept between queries, and repaired after
//! edits.

mod builder;
mod cache;
mod clouds;
pub(crate) mod export;
mod interior;
pub(crate) mod matrix;
mod obstacle_numbers;
pub(crate) mod occupancy;
mod potential;
pub(crate) mod repair;
#[cfg(test)]
mod sensor_tests;
#[cfg(test)]
mod tests;
mod weighting;

pub(crate) use builder::Fields;
pub(crate) use cache::{Ball, FieldCache, Inflated, Kept, OctreeCache, Purpose, RobotKey, Wave};
pub use export::{Field, FieldOptions};
pub(crate) use occupancy::occupancy;
pub(crate) use potential::skeleton_potential;
pub(crate) use weighting::Weighting;
