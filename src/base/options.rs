//! What a user may choose about a query, and about the hardware that runs it.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use crate::Error;

/// Declares a public enum of choices, each with the name that flags and files use.
macro_rules! choices {
    ($(#[$doc:meta])* $name:ident, $what:literal { $($(#[$attribute:meta])* $variant:ident = $text:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$attribute])* $variant,)*
        }

        impl $name {
            /// Every choice.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// The name that flags and files use.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $text,)*
                }
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(self.name())
            }
        }

        impl FromStr for $name {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self, Error> {
                Self::ALL.iter().copied().find(|choice| choice.name().eq_ignore_ascii_case(text)).ok_or_else(|| {
                    Error::input(format!("no {} is called `{text}`; choose from {}", $what, [$($text),*].join(", ")))
                })
            }
        }
    };
}

choices! {
    /// Where the kernels run.
    Backend, "backend" {
        /// A hardware GPU for jobs that are large enough to gain from it, and the CPU otherwise.
        #[default]
        Auto = "auto",
        /// The WGSL kernels on any adapter, a software one included. It is an error if there is none.
        Gpu = "gpu",
        /// The kernels' twins, on threads and vector instructions.
        Cpu = "cpu",
    }
}

choices! {
    /// A planning method.
    Method, "planner" {
        /// Chooses by the scene. Where two methods suit it, they take turns until one has a path.
        #[default]
        Auto = "auto",
        /// Descends a wavefront. For one point, disc or sphere.
        Wavefront = "wavefront",
        /// Searches a grid of configurations, coarse to fine. For up to 4 degrees of freedom.
        BestFirst = "best-first",
        /// Grows a graph of local minima by random motions. For any number of robots and joints.
        Brownian = "brownian",
        /// Grows two trees towards each other, an edge at a time. For any number of robots and joints.
        RrtConnect = "rrt-connect",
        /// Searches over arcs that a car can drive. For one car or differential drive.
        Car = "car",
        /// Plans robots one at a time in space and time. For several robots, and among moving obstacles.
        Prioritized = "prioritized",
        /// Moves straight for the goal within velocity dampers, and gives up in a deadlock. It alone does tasks.
        Damper = "damper",
        /// Searches a tree of free space that is built once. For up to 4 degrees of freedom, or an arm with a hand.
        Octree = "octree",
        /// Gives the local planner subgoals, and learns from its deadlocks. For many joints.
        Learning = "learning",
        /// Improves a path that collides until it does not, by dynamic programming around it.
        Vdp = "vdp",
        /// The same with grasps that are tightened step by step. It alone moves objects.
        Pvdp = "pvdp",
        /// Grows two trees in steps that are projected onto constraints. It alone keeps a robot's constraints.
        Constrained = "constrained",
        /// Follows a straight line to a target that asks for one.
        Line = "line",
    }
}

choices! {
    /// How distance over a grid is measured.
    Metric, "metric" {
        /// Steps to the 4 nearest cells, or 6 in space.
        L1 = "l1",
        /// Steps to the 8 surrounding cells, or 26 in space, never cutting a blocked cell's corner.
        #[default]
        Octile = "octile",
        /// The straight line. For distance fields only.
        Euclidean = "euclidean",
    }
}

choices! {
    /// How the potentials of a robot's control points become one potential.
    Arbitration, "arbitration" {
        /// The least plus a tenth of the greatest for a mobile body, and the greatest for an arm.
        #[default]
        Auto = "auto",
        /// The least plus a tenth of the greatest: few local minima.
        MinMax = "min-max",
        /// The greatest: more local minima, but shallow ones.
        Max = "max",
        /// The sum, each point weighted by how tight its tolerance is.
        Sum = "sum",
    }
}

choices! {
    /// How the `brownian` planner leaves a local minimum.
    Exits, "kind of exit" {
        /// Long straight legs, from the start and the goal at once.
        #[default]
        Legs = "legs",
        /// The report's Gaussian motions and law of their duration, from the start alone.
        Gaussian = "gaussian",
    }
}

choices! {
    /// How `pvdp` finds the order of grasps.
    GraspOrder, "way to order grasps" {
        /// A search over docks and grasps proposes it.
        #[default]
        Search = "search",
        /// It emerges as one whole path is tightened, as in the report.
        Penalty = "penalty",
    }
}

choices! {
    /// What a field holds.
    FieldKind, "kind of field" {
        /// The distance from each cell's centre to the nearest blocked cell's centre.
        #[default]
        Distance = "distance",
        /// The number of the nearest obstacle.
        Voronoi = "voronoi",
        /// The length of the shortest way to the goal.
        Wavefront = "wavefront",
        /// 1 on the skeleton of free space and 0 elsewhere. With a goal, the potential that follows the skeleton.
        Skeleton = "skeleton",
    }
}

choices! {
    /// What the `car` planner keeps low.
    Objective, "objective" {
        /// The length, with penalties for driving backwards and for each change of gear.
        #[default]
        Length = "length",
        /// The number of changes of gear, and then the length.
        Reversals = "reversals",
    }
}

/// The hardware that a [`Planner`](crate::Planner) uses.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Hardware {
    /// Where the kernels run.
    pub backend: Backend,
    /// Part of the name of the adapter to use, in any letter case.
    pub adapter: Option<String>,
    /// How many CPU threads to use; by default, one for each core.
    pub threads: Option<usize>,
}

/// The settings of the local planner. Defaults follow the size and speed of the robots.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ControllerOptions {
    /// ε: no two bodies come closer than this, beyond the world's margin. By default, 0.4 % of the largest robot.
    pub security_distance: Option<f64>,
    /// σ: dampers act on bodies that are closer than this. By default, 8 % of the largest robot beyond ε.
    pub influence_distance: Option<f64>,
    /// ξ: how fast two bodies may approach at σ. By default, half the robots' top speed.
    pub approach_speed: Option<f64>,
    /// How many seconds ahead tangent separating planes look. 0 leaves the dampers alone.
    pub anticipation: Option<f64>,
}

/// The settings of one query.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// The planning method.
    pub planner: Method,
    /// The same seed gives the same plan on the same backend, at any thread count.
    pub seed: u64,
    /// Covers every phase but setup. 10 seconds by default.
    pub time_limit: Duration,
    /// Whether to shorten the path that the search found. On by default.
    pub smooth: bool,
    /// How long to go on improving a proven plan, within the time limit. The result is never worse. 0 by default.
    pub optimize: Duration,
    /// The steps that `wavefront` takes.
    pub metric: Metric,
    /// How `best-first` and `brownian` combine potentials.
    pub arbitration: Arbitration,
    /// How `brownian` leaves a local minimum.
    pub exits: Exits,
    /// What `car` keeps low.
    pub objective: Objective,
    /// How many metres forwards a metre backwards counts as, for `car`: at least 1, and 1.5 by default.
    pub reverse_penalty: f64,
    /// How many metres a change of gear counts as, for `car`. By default, the turning radius.
    pub cusp_penalty: Option<f64>,
    /// The settings of the local planner.
    pub controller: ControllerOptions,
    /// Its time step, in seconds. By default, one in which no body gets halfway through the dampers.
    pub time_step: Option<f64>,
    /// How many of its smallest cells the tree of `octree` is across: a power of 2. By default that of the saved
    /// tree, or else 128, or 32 for four degrees of freedom.
    pub cell_count: Option<u32>,
    /// The file in which `octree` keeps its tree and `learning` what it has learned. It is made if it does not exist.
    pub model: Option<std::path::PathBuf>,
    /// `learning` gives up on a goal whose likeliest way costs this many times what was expected. 5 by default.
    pub give_up_ratio: f64,
    /// How far from holding a grasp may be when `pvdp` begins, in metres. By default, a quarter of the world.
    pub looseness: Option<f64>,
    /// The factor by which `pvdp` tightens a grasp in one step, until it gets stuck. 0.4 by default.
    pub tightening: f64,
    /// How `pvdp` finds the order of grasps.
    pub grasp_order: GraspOrder,
    /// Lets another thread end the query early.
    pub cancel: Option<crate::CancelToken>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            planner: Method::Auto,
            seed: 0,
            time_limit: Duration::from_secs(10),
            smooth: true,
            optimize: Duration::ZERO,
            metric: Metric::Octile,
            arbitration: Arbitration::Auto,
            exits: Exits::Legs,
            objective: Objective::Length,
            reverse_penalty: 1.5,
            cusp_penalty: None,
            controller: ControllerOptions::default(),
            time_step: None,
            cell_count: None,
            model: None,
            give_up_ratio: 5.0,
            looseness: None,
            tightening: 0.4,
            grasp_order: GraspOrder::Search,
            cancel: None,
        }
    }
}
