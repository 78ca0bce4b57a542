//! What every method is handed for one query, and the steps that several of them share.

mod alternatives;
mod attraction;
mod context;
mod discretization;
pub(crate) mod ends;
mod forest;
pub(crate) mod free_configurations;
pub(crate) mod free_space;
mod goal_search;
pub(crate) mod hand;
pub(crate) mod improve;
mod inverse;
mod outcome;
pub(crate) mod planar;
pub(crate) mod poses;
pub(crate) mod posture;
mod request;
mod stopwatch;
pub(crate) mod targets;
mod tiers;
mod tree_search;
mod validity;

pub(crate) use context::{PlanningContext, WAY_OUT_ROUNDS};
pub(crate) use discretization::{Coarseness, Discretization, cover_bodies, discretize};
pub(crate) use forest::Forest;
pub(crate) use outcome::{Outcome, Proven, Stop, TIME_LIMIT_PASSED, optional};
pub(crate) use request::{Listener, Query, Random, deadline_for};
pub(crate) use stopwatch::{Phase, Stopwatch};
pub(crate) use tree_search::{ModelSlot, Strategy, TreeSearch};
pub(crate) use validity::{Invalid, why_invalid, why_no_goal};
