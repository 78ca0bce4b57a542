//! The searches that all methods share, and the graph of the random ones.

pub(crate) mod graph;
pub(crate) mod safe_intervals;
