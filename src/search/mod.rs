//! The searches that all methods share.

mod best_first;
mod line;
pub(crate) mod planar_body;
pub(crate) mod precedence;
mod safe_intervals;

pub(crate) use best_first::BestFirst;
pub(crate) use line::{Line, Place};
pub(crate) use safe_intervals::{Interval, SafeIntervals, SpaceTime, Span};
