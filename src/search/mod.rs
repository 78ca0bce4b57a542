//! The searches that all methods share.

mod best_first;
pub(crate) mod planar_body;
mod polyline;
pub(crate) mod precedence;
mod safe_intervals;

pub(crate) use best_first::BestFirst;
pub(crate) use polyline::{Place, Polyline};
pub(crate) use safe_intervals::{Interval, SafeIntervals, SpaceTime, Span};
