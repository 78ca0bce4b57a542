//! The enums among which an option chooses.

use std::fmt;
use std::str::FromStr;

use super::declared::ValueType;
use crate::{Error, OptionKind, OptionValue, Result};

/// Declares a public enum of choices, each with the name that options and files use.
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

            /// The name that options and files use.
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

            fn from_str(text: &str) -> Result<Self> {
                Self::ALL.iter().copied().find(|choice| choice.name().eq_ignore_ascii_case(text)).ok_or_else(|| {
                    let names = [$($text),*].join(", ");
                    Error::input(format!("no {} is called `{text}`; choose from {names}", $what))
                })
            }
        }

        impl From<$name> for OptionValue {
            fn from(choice: $name) -> Self {
                choice.name().into()
            }
        }

        impl ValueType for $name {
            const KIND: OptionKind = OptionKind::Text;
            const EXPECTED: &str = "a name";
            const CHOICES: &[&str] = &[$($text),*];

            fn from_value(value: &OptionValue) -> Option<Self> {
                value.as_text()?.parse().ok()
            }

            fn to_value(&self) -> Option<OptionValue> {
                Some((*self).into())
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
        /// Refines cells of positions and headings where a passage is in doubt. For one mobile body in the plane.
        Subdivision = "subdivision",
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
        /// Follows a sequence in which every step is a straight line or an arc.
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
    /// What the `car` planner and the option `optimize` keep low.
    Objective, "objective" {
        /// The time if every robot is an arm, and otherwise the length.
        #[default]
        Auto = "auto",
        /// The length, with a car's penalties for driving backwards and for each change of gear.
        Length = "length",
        /// The duration of the trajectory. It does not apply to a car or a differential drive.
        Time = "time",
        /// The number of changes of gear, and then the length.
        Reversals = "reversals",
    }
}
