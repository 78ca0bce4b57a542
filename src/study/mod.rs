//! Studies of many runs: benchmark sets, timed fields on bitmaps, and sweeps. Each ends in a [`report::Report`].

pub(crate) mod bitmaps;
pub(crate) mod calibration;
mod chart;
pub(crate) mod jobs;
pub(crate) mod report;
pub(crate) mod reports;
mod sample;
pub(crate) mod sets;
pub(crate) mod statistics;
pub(crate) mod sweep;

/// A progress callback. Its arguments are the number of finished runs and the total.
pub(crate) type Progress<'a> = &'a (dyn Fn(usize, usize) + Sync);
