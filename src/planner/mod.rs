//! The `Planner` object: the choice of backend and method, replanning, and batches.

pub(crate) mod backend_choice;
mod batch;
mod capabilities;
pub(crate) mod choice;
mod clearance;
mod configurations;
mod dispatch;
mod engine;
mod goal_error;
pub(crate) mod ignored;
mod improvement;
mod more_goals;
mod moving_start;
mod near_end;
mod object;
mod pipeline;
mod portfolio;
mod replan;
mod sequence;
#[cfg(test)]
mod tests;
mod unknown_cells;

pub use configurations::InverseOptions;
pub(crate) use object::MAX_GPU_LANES;
pub use object::Planner;
