//! A motion planner whose heavy work runs as WGSL compute shaders.

mod budget;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod compute;
mod error;
mod formats;
mod geometry;
mod options;
mod planners;
mod render;
mod scene;
mod trajectory;

pub use compute::{Device, devices};
pub use error::{Error, Result};
pub use formats::LoadOptions;
pub use options::{Arbitration, Backend, Exits, FieldKind, Hardware, Method, Metric, Options};
pub use planners::Planner;
pub use planners::field::{Field, FieldOptions};
pub use render::render;
pub use scene::{Path, Plan, Scene, Stats, Status, Timing};
pub use trajectory::{Fault, Trajectory, TrajectoryOptions, TrajectoryPoint, Verdict, check};
