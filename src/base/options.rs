//! What a user may choose about a query, and about the hardware that runs it.

use std::path::PathBuf;
use std::time::Duration;

use Method::{
    BestFirst, Brownian, Car, Constrained, Damper, Learning, Octree, Prioritized, Pvdp, RrtConnect, Subdivision, Vdp,
    Wavefront,
};

use super::choices::{Arbitration, Backend, Exits, GraspOrder, Method, Metric, Objective};
use super::declared::{Declaration, Field, Range, Slot, options};
use crate::{CancelToken, Error, OptionValue, Result};

/// Far more threads than any machine has cores. A greater number is a mistake.
const MAX_THREADS: f64 = 4096.0;
/// A car's costs lose their precision when they are added up with a greater penalty.
const MAX_PENALTY: f64 = 1e6;
/// Wide enough for any real period or limit, and narrow enough that their products stay finite.
const USABLE_RATES: Range = Range::Closed(1e-5, 1e9);

/// The methods that run the local planner.
const STEERING: &[Method] = &[Damper, Octree, Learning];
/// The methods that shorten the path that they found.
const SMOOTHING: &[Method] = &[
    Wavefront,
    Subdivision,
    BestFirst,
    Brownian,
    RrtConnect,
    Car,
    Prioritized,
    Octree,
    Learning,
    Vdp,
    Pvdp,
    Constrained,
];

options! {
    /// The hardware that a [`Planner`](crate::Planner) uses.
    Hardware {
        /// Where the kernels run. `gpu` takes any adapter, a software one included.
        backend: Backend = Backend::Auto;
        /// The adapter to use: part of its name in any letter case, #2 for the second in the list of devices, or its
        /// PCI address.
        adapter: Option<String> = None;
        /// How many CPU threads to use. By default, one for each core.
        threads: Option<usize> = None, value_name("N"), range(Range::Closed(1.0, MAX_THREADS));
    }
}

options! {
    /// The settings of the local planner. Defaults follow the size and speed of the robots.
    ControllerOptions {
        /// How close the local planner lets two bodies come, beyond the margin (ε). By default, 0.4 % of the largest
        /// robot.
        security_distance: Option<f64> = None, value_name("METRES");
        /// The distance between two bodies at which velocity dampers begin to act (σ). By default, 8 % of the largest
        /// robot more than the security distance.
        influence_distance: Option<f64> = None, value_name("METRES");
        /// How fast two bodies may approach at the influence distance (ξ). By default, half the robots' top speed.
        approach_speed: Option<f64> = None, value_name("SPEED");
        /// How many seconds ahead the local planner's tangent separating planes look. With 0 it uses only the dampers.
        anticipation: Option<f64> = None, value_name("SECONDS");
    }
}

options! {
    /// How to time-parameterize a plan.
    TrajectoryOptions {
        /// The longest time between two points of the trajectory, in seconds.
        period: f64 = 0.01, value_name("SECONDS"), range(USABLE_RATES);
        /// The acceleration limit for joints to which the scene gives none. By default 1 for a URDF's joints, and other
        /// joints reach full speed in half a second.
        max_acceleration: Option<f64> = None, value_name("RATE"), range(USABLE_RATES);
        /// The jerk limit for joints to which the scene gives none. By default the acceleration may change within one
        /// period.
        max_jerk: Option<f64> = None, value_name("RATE"), range(USABLE_RATES);
        /// The limit on the sideways acceleration of a car or a differential drive in a curve. By default, its limit
        /// along its path.
        max_lateral_acceleration: Option<f64> = None, value_name("RATE"), range(USABLE_RATES);
        /// Lets another thread end the work early, with [`Error::Cancelled`].
        cancel: Option<CancelToken> = None;
    }
}

/// Its options have flags and keywords of their own, so a query's options do not list them again.
impl Field for Option<TrajectoryOptions> {
    fn push_declarations(&self, _: Declaration, _: &mut Vec<Declaration>) {}
    fn push_values(&self, _: &mut Vec<Option<OptionValue>>) {}
    fn push_slots<'a>(&'a mut self, _: &mut Vec<&'a mut dyn Slot>) {}
}

options! {
    /// The settings of one query.
    Options {
        /// The planning method.
        planner: Method = Method::Auto;
        /// The same seed gives the same plan on the same backend, at any thread count.
        seed: u64 = 0, value_name("N");
        /// Gives up after this long. The limit covers every phase but setup.
        time_limit: Duration = Duration::from_secs(10), value_name("SECONDS");
        /// Gives up after this many evaluations, or as many steps of a search. It is a budget of work, which gives the same
        /// result on any machine: the query takes one thread, and `auto` takes the CPU.
        max_evaluations: Option<u64> = None, value_name("N"), range(Range::AtLeast(1.0));
        /// Goes on improving a proven plan for this long, within the time limit. The result is never worse.
        optimize: Duration = Duration::ZERO, value_name("SECONDS");
        /// Shortens the path that the search found.
        smooth: bool = true, read_by(SMOOTHING);
        /// The steps that `wavefront` takes: `l1` or `octile`.
        metric: Metric = Metric::Octile, check(ensure_grid_metric), read_by(&[Wavefront]);
        /// How `best-first` and `brownian` combine the potentials of a robot's points.
        arbitration: Arbitration = Arbitration::Auto, read_by(&[BestFirst, Brownian]);
        /// How `brownian` leaves a local minimum.
        exits: Exits = Exits::Legs, read_by(&[Brownian]);
        /// What `car` and the option `optimize` minimise. `auto` is the time for arms, and otherwise the length.
        objective: Objective = Objective::Auto, read_by(&[Car]);
        /// How many metres forwards a car's metre backwards counts as; at least 1.
        reverse_penalty: f64 = 1.5, value_name("FACTOR"), range(Range::Closed(1.0, MAX_PENALTY)), read_by(&[Car]);
        /// How many metres a car's change of gear counts as. By default, its turning radius.
        cusp_penalty: Option<f64> = None, value_name("METRES"), range(Range::Closed(0.0, MAX_PENALTY)), read_by(&[Car]);
        /// The settings of the local planner.
        controller: ControllerOptions = ControllerOptions::default(), read_by(STEERING);
        /// The local planner's time step, in seconds. By default, one in which no body gets halfway through the dampers.
        time_step: Option<f64> = None, value_name("SECONDS"), read_by(STEERING);
        /// How many of its smallest cells the tree of `octree` is across: a power of 2. By default that of the saved
        /// tree, or else 128, or 32 for four degrees of freedom.
        cell_count: Option<u32> = None, value_name("N"), read_by(&[Octree]);
        /// The file in which `octree` keeps its tree and `learning` what it has learned. It is made if it does not exist.
        model: Option<PathBuf> = None, value_name("FILE"), check(ensure_model_name), read_by(&[Octree, Learning]);
        /// `learning` gives up on a goal whose likeliest way costs this many times what it expected.
        give_up_ratio: f64 = 5.0, value_name("RATIO"), range(Range::Closed(1.0, f64::INFINITY)), read_by(&[Learning]);
        /// How far from holding a grasp may be when `pvdp` begins, in metres. By default, a quarter of the world.
        looseness: Option<f64> = None, value_name("METRES"), range(Range::Above(0.0)), read_by(&[Pvdp]);
        /// The factor by which `pvdp` tightens a grasp in one step, until it gets stuck.
        tightening: f64 = 0.4, value_name("FACTOR"), range(Range::Open(0.0, 1.0)), read_by(&[Pvdp]);
        /// How `pvdp` finds the order of grasps.
        grasp_order: GraspOrder = GraspOrder::Search, read_by(&[Pvdp]);
        /// The settings with which the plan will be timed, if they are not the defaults. The objective `time` goes by them.
        trajectory: Option<TrajectoryOptions> = None;
        /// Lets another thread end the query early.
        cancel: Option<CancelToken> = None;
    }
}

fn ensure_grid_metric(metric: &OptionValue) -> Result<()> {
    if metric.as_text() == Some(Metric::Euclidean.name()) {
        let cause = "a wave moves by `l1` or `octile` steps; smoothing then straightens the path";
        return Err(Error::Unsupported(cause.into()));
    }
    Ok(())
}

/// A model's file may have any name, unless it is new and its extension is that of another format that we write.
fn ensure_model_name(model: &OptionValue) -> Result<()> {
    const OTHER_FORMATS: [&str; 11] =
        ["csv", "gltf", "html", "json", "jsonl", "npy", "png", "svg", "toml", "yaml", "yml"];
    let OptionValue::Path(path) = model else { return Ok(()) };
    let extension = path.extension().unwrap_or_default();
    if OTHER_FORMATS.iter().any(|other| extension.eq_ignore_ascii_case(other)) && !path.exists() {
        let cause = "a model is binary, and this extension promises another format; use .model or .tree";
        return Err(Error::input(cause).in_file(path));
    }
    Ok(())
}
