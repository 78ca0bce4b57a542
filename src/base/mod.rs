//! What every layer needs: errors, options, limits on time and memory, threads, and safe writing of files.

pub(crate) mod atomic;
pub(crate) mod budget;
pub(crate) mod choices;
pub(crate) mod declared;
pub(crate) mod error;
pub(crate) mod intervals;
pub(crate) mod options;
pub(crate) mod simd;
pub(crate) mod store;
pub(crate) mod tasks;
pub(crate) mod threads;
pub(crate) mod words;
