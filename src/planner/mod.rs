//! The `Planner` object: the choice of backend and method, replanning, and batches.

mod approach;
pub(crate) mod backend_choice;
mod batch;
pub(crate) mod choice;
mod clearance;
mod dispatch;
mod engine;
mod goal_error;
pub(crate) mod ignored;
mod more_goals;
mod near_end;
mod object;
mod optimize;
mod portfolio;
mod replan;
#[cfg(test)]
mod tests;
mod unknown_cells;

pub(crate) use object::MAX_GPU_LANES;
pub use object::Planner;
