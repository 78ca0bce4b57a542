//! What every method is handed for one query, and the steps that several of them share.

pub(crate) mod attraction;
pub(crate) mod context;
pub(crate) mod ends;
pub(crate) mod forest;
pub(crate) mod request;
pub(crate) mod targets;

pub(crate) use context::{Candidate, Discretization, PlanningContext, Root, discretize};
pub(crate) use request::{Outcome, Phase, Proven, Query, Random};
