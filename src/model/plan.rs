//! A planner's answer. It has the layout of the plan file.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::World;
use crate::geometry::Octree;

/// How a query ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    /// The paths reach the goal, and the verifier has proven them clear.
    Solved,
    /// The search was exhausted at the resolution that the reason states.
    NoPath,
    /// Time or another budget was spent first.
    GaveUp,
    /// The start collides, or lies outside the bounds or the joint limits.
    InvalidStart,
    /// The goal collides, or lies outside the bounds or the joint limits.
    InvalidGoal,
    /// No planner has proven it: the plan was made by hand or read from a file that gives no status.
    /// [`check`](crate::check) tells whether it is valid.
    Unproven,
}

/// Why a query has no path, for a program to act on. [`Plan::reason`] says the same in words.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Cause {
    /// The time limit passed. More time may help.
    TimedOut,
    /// The query's [`CancelToken`](crate::CancelToken) was cancelled.
    Cancelled,
    /// Robots got stuck against obstacles, their limits or each other. Another planner or order may help.
    #[non_exhaustive]
    Deadlock {
        /// The bodies and joints involved, where they are known.
        names: Vec<String>,
    },
    /// The whole search space was searched at its resolution.
    Exhausted,
    /// At the start or the goal, two bodies overlap or are inside the margin.
    #[non_exhaustive]
    Collision {
        /// The two bodies: a robot or `robot/link`, and then another such name, an obstacle's name, `the map` or
        /// `the bounds`.
        bodies: [String; 2],
    },
    /// At the start or the goal, a value is past its limit or is no usable number.
    #[non_exhaustive]
    JointLimit {
        /// The robot's name.
        robot: String,
        /// The joint's name.
        joint: String,
    },
    /// A target, or an object at one of its ends, is out of reach.
    #[non_exhaustive]
    OutOfReach {
        /// The link as `robot/link`, or the object.
        body: String,
    },
    /// The robot starts clearly beyond a limit on speed or acceleration, or too fast to avoid a collision.
    TooFast,
    /// Something else, such as an end that is too tight for the planner's resolution.
    #[serde(other)]
    Other,
}

/// The motion of one robot: linear in the configuration between waypoints, and at rest after the last.
/// A quaternion turns evenly along the shortest arc.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Path {
    /// The robot's name.
    pub name: String,
    /// The name of each number in a waypoint.
    pub joints: Vec<String>,
    /// When each waypoint is reached, in seconds from 0.
    pub times: Vec<f64>,
    /// Configurations, from the start to the goal. Angles are unwrapped.
    pub waypoints: Vec<Vec<f64>>,
    /// For a car, the gear of each step: 1 forwards and -1 backwards.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub gears: Vec<i8>,
    /// For a car or a differential drive that starts moving, the curve that its trajectory follows. The waypoints lie
    /// on it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub clothoids: Vec<Clothoid>,
    /// Which of several goals it ends at, counted from 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub alternative: Option<usize>,
    /// The [frame](crate::Scene::frame) of the scene that it was planned in, if that had one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub frame: Option<String>,
    /// Whether the robot is a translating body that is not round, and so is proven clear only at a heading of 0.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub fixed_heading: bool,
}

/// A piece of a [`Path`] along which the curvature changes evenly.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Clothoid {
    /// The number of the waypoint at which it ends, counted from 0.
    pub waypoint: usize,
    /// In metres. It is negative in reverse, and 0 for a turn on the spot.
    pub length: f64,
    /// The turn to the left per metre driven, at its start and at its end.
    pub curvatures: [f64; 2],
}

/// What happens to an object.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum EventKind {
    /// The object is picked up from a dock, which is one of its resting poses.
    #[default]
    Grasp,
    /// It is left at a dock.
    Release,
    /// It passes from one grasp to another without being let go.
    Handover,
}

/// A change in how an object is held.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Event {
    /// When, in seconds.
    pub time: f64,
    /// What happens.
    pub kind: EventKind,
    /// The object's name.
    pub object: String,
    /// The index of the object's grasp that takes hold, or that lets go in a release. A grasp with `either_order` takes
    /// two indices.
    pub grasp: usize,
    /// The robots of that grasp.
    pub robots: Vec<String>,
}

impl std::fmt::Display for Event {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let what = match self.kind {
            EventKind::Grasp => "is grasped by",
            EventKind::Release => "is released by",
            EventKind::Handover => "is handed over to",
        };
        write!(f, "at {:.2} s, `{}` {what} `{}`", self.time, self.object, self.robots.join("` and `"))
    }
}

/// Milliseconds spent in each phase.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Timing {
    /// Reading the input files.
    pub load: f64,
    /// Starting the device, compiling shaders, and covering a spatial robot with spheres: work that is done once.
    /// In a batch on a GPU, also the time spent waiting for the other queries.
    pub setup: f64,
    /// Building bitmaps, distance fields and potentials.
    pub fields: f64,
    /// Searching for a path.
    pub search: f64,
    /// Shortening the path.
    pub smooth: f64,
    /// Proving the path collision-free.
    pub verify: f64,
    /// Everything after `load` and `setup`.
    pub plan: f64,
}

/// How much work the backend did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Stats {
    /// Compute dispatches on a GPU, or calls of the equivalent kernels on the CPU.
    pub dispatches: u64,
    /// Times that the CPU waited for results from a GPU.
    pub readbacks: u64,
    /// Configurations that the kernels tested.
    pub evaluations: u64,
    /// Steps of the searches that run on the host, such as the expansions of a graph's nodes.
    #[serde(skip_serializing_if = "is_zero")]
    pub steps: u64,
    /// Bytes sent to a GPU.
    pub uploaded_bytes: u64,
    /// Bytes fetched from a GPU.
    pub downloaded_bytes: u64,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

/// One level of the `octree` planner's tree.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Level {
    /// The level's depth, from 0 at the root. The level has 2 to this power cells along each axis.
    pub level: u32,
    /// How many of its cells hold only free configurations.
    pub empty: u64,
    /// How many of its cells hold no free configuration.
    pub full: u64,
    /// How many of its cells may hold both free and colliding configurations. Only these are split.
    pub mixed: u64,
    /// The share of all configurations that lies in its empty cells, from 0 to 1.
    pub free_volume: f64,
}

impl Level {
    pub(crate) fn all_of(tree: &Octree) -> Vec<Self> {
        let describe = |(level, &[empty, promising, mixed, full]): (u32, &[u64; 4])| {
            let free_volume = empty as f64 / 2f64.powi(level as i32 * tree.axes.len() as i32);
            Self { level, empty, full, mixed: promising + mixed, free_volume }
        };
        (0..).zip(&tree.census).map(describe).collect()
    }
}

/// Local minima, octree cells and the like, kept for pictures and benchmarks. Not serialised, and ignored by `==`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Diagnostics {
    /// The last tree that `octree` searched.
    pub tree: Option<Arc<Octree>>,
    /// The first local minima that a search met, in the model's coordinates.
    pub minima: Vec<Vec<f32>>,
    /// The time, in seconds, of the failure that the reason describes.
    #[cfg_attr(not(feature = "pictures"), allow(dead_code, reason = "only pictures show it"))]
    pub fault_time: f64,
    /// The CPU's own time in a query on a device, without the proof.
    pub host_ms: Option<f64>,
    /// The evaluations and the steps that a budget counts. They leave out what an earlier query may have cached.
    pub own_work: [u64; 2],
    /// What `replan` knows of the paths, so that it need not search again while they are good.
    pub standing: Option<Standing>,
}

/// How a plan's paths compared with those of a new search.
#[derive(Clone)]
pub(crate) struct Standing {
    /// The world in which they were judged.
    pub world: Arc<World>,
    /// They cost at most about this many metres more.
    pub excess: f64,
}

impl std::fmt::Debug for Standing {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Standing").field("excess", &self.excess).finish_non_exhaustive()
    }
}

impl PartialEq for Diagnostics {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// The result of a query, solved or not.
///
/// The default is unproven and has no paths, so [`check`](crate::check) rejects it and
/// [`replan`](crate::Planner::replan) ignores it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Plan {
    /// How the query ended.
    pub status: Status,
    /// Why there is no path. Present unless the plan is solved.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// Why there is no path, as a value for programs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cause: Option<Cause>,
    /// The planner that really ran. [`Planner::replan`](crate::Planner::replan) may also give `reuse` or `repair`.
    pub planner: String,
    /// Where the kernels ran: `cpu` or `gpu`.
    pub backend: String,
    /// The adapter's name, or the CPU's vector instructions.
    pub adapter: String,
    /// The seed of the random numbers.
    pub seed: u64,
    /// One path for each robot, on one clock. Empty unless the plan is solved.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub paths: Vec<Path>,
    /// The sum over all paths of the distance travelled: in x, y and z by mobile bodies, in joint space by arms.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub length: Option<f64>,
    /// The least distance from a robot to an obstacle or another robot: never more than the true one, and within 1 % of it.
    /// Where there are none, it is the distance to the bounds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub clearance: Option<f64>,
    /// When the last robot comes to rest, in seconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub makespan: Option<f64>,
    /// The sum over all robots of the time at which each comes to rest.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sum_of_costs: Option<f64>,
    /// A lower bound on the sum of costs of any plan. It uses each grid agent's shortest path when alone on the map,
    /// and each other robot's straight line to where it ends.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lower_bound: Option<f64>,
    /// When objects are grasped, handed over and released.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub events: Vec<Event>,
    /// How often `learning` searched its graph of cells.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub global_calls: Option<u64>,
    /// What else happened that a user should know, such as a fall back to another planner.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    /// For `octree`, the levels of the last tree that it searched, from the root down.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub levels: Vec<Level>,
    #[serde(skip)]
    pub(crate) diagnostics: Diagnostics,
    /// Time by phase.
    pub timing_ms: Timing,
    /// Work done.
    pub stats: Stats,
}

impl Default for Plan {
    fn default() -> Self {
        Self {
            status: Status::Unproven,
            reason: None,
            cause: None,
            planner: String::new(),
            backend: String::new(),
            adapter: String::new(),
            seed: 0,
            paths: Vec::new(),
            length: None,
            clearance: None,
            makespan: None,
            sum_of_costs: None,
            lower_bound: None,
            events: Vec::new(),
            global_calls: None,
            notes: Vec::new(),
            levels: Vec::new(),
            diagnostics: Diagnostics::default(),
            timing_ms: Timing::default(),
            stats: Stats::default(),
        }
    }
}
