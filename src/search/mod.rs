//! The searches that all methods share.

mod best_first;
mod safe_intervals;

pub(crate) use best_first::BestFirst;
pub(crate) use safe_intervals::{Interval, SafeIntervals, SpaceTime, Span};
