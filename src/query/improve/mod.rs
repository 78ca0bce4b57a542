//! The improvers of paths, and the driver that runs them. An improver only proposes: its route replaces the last one
//! once the verifier has accepted it.
//!
//! | improver | runs | gives |
//! |---|---|---|
//! | `shortcuts`, `partial_shortcuts` | on the path that a search found | a shorter path, tested by the kernels |
//! | `optimize`, `optimizer` | on a proven path, for as long as the user allows | the shortest of many paths |
//! | `quicken`, `deform` | likewise, if the objective is time | the path with the quickest trajectory |
//! | `clearance` | on a proven path, after `optimize` and before `quicken` | a path that keeps the wanted clearance |
//!
//! A method whose paths have a form of their own, such as grid cells or a car's arcs, hands the driver its own improver.

mod clearance;
mod deform;
mod driver;
mod optimize;
mod optimizer;
mod partial_shortcuts;
mod quicken;
mod shortcuts;

pub(crate) use clearance::keep_clear;
pub(crate) use deform::{Change, Deformer};
pub(crate) use driver::smooth_and_prove;
pub(crate) use optimize::shorten_until_deadline;
pub(crate) use quicken::Quickener;
pub(crate) use shortcuts::{finish, finish_route};
