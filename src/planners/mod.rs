//! One module for each planner, and the choice among them.

pub(crate) mod batch;
pub(crate) mod field;
pub(crate) mod ignored;

mod attraction;
mod best_first;
mod brownian;
mod cache;
mod car;
mod choice;
mod damper;
mod ends;
mod engine;
mod forest;
mod graph;
mod learning;
pub(crate) mod local;
mod octree;
mod planner;
mod prioritized;
mod query;
mod replan;
mod rrt_connect;
mod targets;
mod terrain;
mod unknown_cells;
mod variational;
mod wavefront;

pub use planner::Planner;
