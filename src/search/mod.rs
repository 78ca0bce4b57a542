//! The searches that all methods share, and the graph of the random ones.

mod best_first;
mod graph;
mod safe_intervals;

pub(crate) use best_first::BestFirst;
pub(crate) use graph::{Candidate, GOAL, Graph, Root, START};
pub(crate) use safe_intervals::{Interval, SafeIntervals, SpaceTime, Span};
