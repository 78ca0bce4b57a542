//! The local planner (Faverjon and Tournassoud 1988, section 3): avoiding collisions is a set of linear
//! constraints on the velocities, and the task is the objective.
//!
//! Velocity dampers are first-order and use only the nearest points, so they can miss a collision over a finite step or
//! between two parallel faces. Each step is therefore proven by the verifier, and any contact that it finds becomes one
//! more constraint (a row of the quadratic program).

mod braking;
mod controller;
mod demand;
mod drive;
mod interactions;
mod local;
#[cfg(test)]
mod oracle;
mod planes;
mod program;
mod qp;
mod rollouts;
mod run;
mod settings;
mod state;
#[cfg(test)]
mod tests;

pub use controller::{Command, Constraint, ConstraintKind, Controller};
pub(crate) use demand::Demand;
pub(crate) use local::{LocalPlanner, RowSource, Step};
pub(crate) use run::{StallDetector, Steering, names, pursue};
pub(crate) use settings::Settings;
pub(crate) use state::State;
