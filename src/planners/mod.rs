//! One module for each planner, and the choice among them.

pub(crate) mod field;
mod obstacle_numbers;
