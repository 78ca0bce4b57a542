//! A motion planner whose heavy work runs as WGSL compute shaders, or as their twins on the CPU.
//! Every path is proven clear of the true geometry, in continuous time, before it is called solved.
//!
//! ```
//! use wayfield::{Hardware, Obstacle, Options, Planner, Pose, Robot, SceneBuilder, Shape, Status};
//!
//! let mut scene = SceneBuilder::new()
//!     .bounds([0.0, 0.0], [10.0, 10.0])
//!     .obstacle(Obstacle::new("wall", Shape::rectangle(1.0, 7.0).at(Pose::xy(5.0, 3.5))))
//!     .robot(Robot::rigid("bar", Shape::rectangle(2.0, 0.2)).start([2.0, 1.0, 0.0]).goal([8.0, 2.0, 1.57]))
//!     .build()?;
//! assert!(scene.clearance(&[2.0, 1.0, 0.0])? > 1.0);
//!
//! let mut planner = Planner::new(&Hardware::default())?;
//! let plan = planner.plan(&scene, &Options::default())?;
//! assert_eq!(plan.status, Status::Solved);
//! for (time, waypoint) in plan.paths[0].times.iter().zip(&plan.paths[0].waypoints) {
//!     println!("{time:.2} s: {waypoint:.2?}");
//! }
//!
//! // The planner keeps its fields for the next query. Finding no path is an answer, not an error.
//! scene.insert_obstacle(Obstacle::new("crate", Shape::rectangle(1.0, 1.0).at(Pose::xy(8.0, 2.0))))?;
//! assert_eq!(planner.plan(&scene, &Options::default())?.status, Status::InvalidGoal);
//! # Ok::<(), wayfield::Error>(())
//! ```
//!
//! | to | use |
//! |---|---|
//! | build a scene | [`SceneBuilder`], [`Shape`], [`Pose`], [`Obstacle`], [`Robot`] |
//! | load an arm | [`Robot::from_urdf`] |
//! | compute forward or inverse kinematics, or a Jacobian | [`Kinematics`] |
//! | check configurations for collisions | [`Scene::is_free`], [`Scene::clearance`], [`Scene::nearest_pair`] |
//! | solve or check many poses or configurations among obstacles | [`Planner::inverse`], [`Planner::is_free`] |
//! | pick a part up and set it down | [`Scene::attach`], [`Scene::detach`], [`Scene::set_joints`] |
//! | read a scene file or a map | [`Scene::load`], [`Scene::load_with`] |
//! | plan on a map in memory | [`OccupancyGrid`] |
//! | choose a backend | [`Hardware`], [`devices`] |
//! | choose a method, a seed or a time limit | [`Options`] |
//! | edit a scene and plan again | [`Scene::insert_obstacle`], [`Scene::set_map`], [`Planner::replan`] |
//! | plan many queries on one map | [`Planner::plan_batch`] |
//! | estimate how likely a plan is to collide under noise | [`Planner::risk`] |
//! | get the costs between many places | [`Planner::cost_matrix`] |
//! | repeat a query over seeds, options and noise | [`Sweep`] |
//! | steer a robot step by step | [`Controller`] |
//! | end a query from another thread | [`CancelToken`] |
//! | time-parameterize a plan for a controller | [`Trajectory`] |
//! | verify a plan from any program | [`check`] |
//! | build a distance or wavefront field | [`Planner::field`] |
//! | draw a scene and a plan | [`render()`] |
//!
//! Units are metres, radians and seconds. Switch off the default feature `cli` to build the library alone, and
//! add the feature `pictures` if it should still draw.

#![warn(missing_docs, clippy::missing_errors_doc)]

mod base;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod compute;
mod control;
mod fields;
mod formats;
mod geometry;
mod methods;
mod model;
mod motion;
mod planner;
mod query;
#[cfg(feature = "pictures")]
mod render;
mod risk;
mod search;
#[cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports, reason = "only the command runs benchmarks"))]
mod study;
mod verify;

pub use base::budget::CancelToken;
pub use base::choices::{Arbitration, Backend, Exits, FieldKind, GraspOrder, Method, Metric, Objective};
pub use base::declared::{Configuration, Declaration, KeySet, OptionKind, OptionSet, OptionValue};
pub use base::error::{Error, Result};
pub use base::options::{ControllerOptions, Hardware, Options};
pub use compute::{Device, devices};
pub use control::{Command, Constraint, ConstraintKind, Controller};
pub use fields::matrix::{CostMatrix, MatrixOptions};
pub use fields::{Field, FieldOptions};
pub use formats::{JointLimits, LoadOptions, set_xacro_interpreter};
pub use model::typed::{
    GraspContact, Kinematics, Link, MapContents, Object, Obstacle, OccupancyGrid, Pose, Robot, SceneBuilder, Shape,
    Target, Via,
};
pub use model::{
    Anchor, Cause, CellEncoding, Clothoid, Event, EventKind, Level, Path, Plan, Scene, Stats, Status, Task, Timing,
};
pub use motion::{Trajectory, TrajectoryOptions, TrajectoryPoint};
pub use planner::{InverseOptions, Planner};
#[cfg(feature = "pictures")]
pub use render::{render, render_risk};
pub use risk::{Collision, Hazard, Risk, RiskOptions};
pub use study::sweep::{SampledNoise, Shard, Sweep, SweepDesign, SweepLog, SweepOptions, SweepResults, SweepRow};
pub use verify::{CheckOptions, Fault, NearestPair, Verdict, check, check_with};

/// The manual's Rust is compiled with the doc tests.
#[cfg(doctest)]
#[doc = concat!(include_str!("../docs/controller.md"), include_str!("../docs/library.md"), include_str!("../docs/replanning.md"))]
#[doc = include_str!("../docs/sweeps.md")]
struct Manual;
