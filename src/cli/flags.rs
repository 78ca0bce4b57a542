//! The flags that commands share, and the one place where they become the library's options.

use std::ffi::OsString;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::{Duration, Instant};

use clap::builder::{PathBufValueParser, PossibleValuesParser, TypedValueParser};
use clap::parser::ValueSource;
use clap::{ArgMatches, Args};

use super::output;
use crate::formats::files;
use crate::formats::load::load;
use crate::formats::numbers::MINUS_SIGNS;
use crate::planner::ignored;
use crate::{
    Arbitration, Backend, Error, Exits, GraspOrder, Hardware, LoadOptions, Method, Metric, Objective, Options, Result,
    Scene,
};

/// Parses one of `all` by its name, and lists the names in the help.
pub(super) fn choice<T>(all: &[T], name: fn(T) -> &'static str) -> impl TypedValueParser<Value = T>
where
    T: FromStr<Err = Error> + Copy + Send + Sync + 'static,
{
    PossibleValuesParser::new(all.iter().copied().map(name)).try_map(|text| text.parse::<T>())
}

/// Numbers with commas between them.
#[derive(Clone)]
pub(super) struct Numbers(pub Vec<f64>);

impl FromStr for Numbers {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let number = |part: &str| {
            part.trim().parse().map_err(|_| format!("`{part}` is no number; write numbers with commas, like 1.5,-2"))
        };
        text.trim_matches(['[', ']', '(', ')', ' ']).split(',').map(number).collect::<Result<_, _>>().map(Self)
    }
}

#[derive(Clone)]
struct Footprint(Vec<[f64; 2]>);

impl FromStr for Footprint {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let numbers = text.replace(MINUS_SIGNS, "-").replace(['[', ']'], "").parse::<Numbers>().ok();
        let corners =
            numbers.filter(|numbers| numbers.0.len() % 2 == 0).map(|numbers| Self(numbers.0.as_chunks().0.to_vec()));
        corners.ok_or("give corners like [[0.4, 0.3], [0.4, -0.3], [-0.4, -0.3], [-0.4, 0.3]]")
    }
}

/// An argument with hyphens for its minus signs, if it is numbers or a `--flag=` with numbers.
pub(super) fn with_hyphens(argument: OsString) -> OsString {
    let plain = argument.to_str().map(|text| text.replace(MINUS_SIGNS, "-"));
    let is_numeric = |text: &String| text.rsplit('=').next().is_some_and(|value| value.parse::<Numbers>().is_ok());
    plain.filter(is_numeric).map_or(argument, OsString::from)
}

/// Whether the command line has `--flag`, even with its default value.
pub(super) fn is_given(matches: &ArgMatches, flag: &str) -> bool {
    matches.value_source(&flag.replace('-', "_")) == Some(ValueSource::CommandLine)
}

/// Warns of each search flag that `is_given`, and that none of the `queries` reads.
pub(super) fn warn_of_ignored(queries: &[(Method, Option<&Scene>)], is_given: impl Fn(&str) -> bool) {
    ignored::remarks(queries, is_given).iter().for_each(|remark| output::tell(&format!("warning: {remark}")));
}

pub(super) fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse::<f64>().ok().filter(|&seconds| seconds >= 0.0).ok_or("give 0 or more seconds")?;
    Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
}

#[derive(Args)]
#[command(next_help_heading = "World")]
pub(super) struct WorldFlags {
    /// The cell size of a bare image or array (default 1); for other inputs, the cell size of the fields
    #[arg(long, value_name = "METRES")]
    resolution: Option<f64>,
    /// What the unknown space of a ROS map, an image or an octomap is [default: blocked, but an octomap's is free for an arm]
    #[arg(long, value_name = "STATE", ignore_case = true, value_parser = ["blocked", "free"])]
    unknown: Option<String>,
    /// A metre through a cell of cost c, from 0 to 1, counts as 1 + W c [default: 2]
    #[arg(long, value_name = "W")]
    cost_weight: Option<f64>,
}

impl WorldFlags {
    pub fn options(&self) -> LoadOptions {
        let unknown_is_free = self.unknown.as_ref().map(|state| state.eq_ignore_ascii_case("free"));
        LoadOptions {
            resolution: self.resolution,
            unknown_is_free,
            cost_weight: self.cost_weight,
            ..LoadOptions::default()
        }
    }
}

fn link_pair(text: &str) -> Result<[String; 2], &'static str> {
    let names: Vec<String> = text.split(',').map(|name| name.trim().into()).collect();
    names.try_into().or(Err("give two links with a comma between them"))
}

#[derive(Args)]
#[command(next_help_heading = "Robot")]
pub(super) struct RobotFlags {
    /// The robot of a MoveIt request
    #[arg(long, value_name = "ROBOT.urdf")]
    robot: Option<PathBuf>,
    /// Its planning groups, and the pairs of links that need no check
    #[arg(long, value_name = "ROBOT.srdf")]
    srdf: Option<PathBuf>,
    /// The group that moves [default: the request's]
    #[arg(long, value_name = "NAME")]
    group: Option<String>,
    /// Two more links that may overlap; may be repeated
    #[arg(long, value_name = "LINK,LINK", value_parser = link_pair)]
    ignore: Vec<[String; 2]>,
    /// MoveIt's joint_limits.yaml
    #[arg(long, value_name = "FILE")]
    joint_limits: Option<PathBuf>,
    /// Keeps this much beyond the margin wherever there is room [default: a mobile robot's inscribed radius on a ROS map or an image, and otherwise 0]
    #[arg(long, value_name = "METRES")]
    clearance: Option<f64>,
}

impl RobotFlags {
    pub fn options(&self) -> LoadOptions {
        LoadOptions {
            robot: self.robot.clone(),
            srdf: self.srdf.clone(),
            group: self.group.clone(),
            ignore: self.ignore.clone(),
            joint_limits: self.joint_limits.clone(),
            clearance: self.clearance,
            ..LoadOptions::default()
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Robot")]
pub(super) struct SceneFlags {
    /// Where the robot starts; in a scene file with one robot, replaces its start
    #[arg(long, value_name = "X,Y[,...]", allow_hyphen_values = true)]
    start: Option<Numbers>,
    /// Where it must end
    #[arg(long, value_name = "X,Y[,...]", allow_hyphen_values = true)]
    goal: Option<Numbers>,
    /// How near the goal is near enough; for an arm, one number or one for each joint
    #[arg(long, value_name = "METRES,RADIANS")]
    goal_tolerance: Option<Numbers>,
    /// Drops the points of clouds that lie this near the robot at its start
    #[arg(long, value_name = "METRES")]
    self_filter: Option<f64>,
    /// Lets pairs that overlap no deeper than this at the start part; they are checked from then on
    #[arg(long, value_name = "METRES")]
    allow_start_contact: Option<f64>,
    /// Makes the robot on a bare map a disc or sphere instead of a point
    #[arg(long, value_name = "METRES")]
    radius: Option<f64>,
    /// What the robot on a bare map is; one that turns has an angle after X,Y [default: translating, or rigid with a footprint]
    #[arg(long, value_name = "KIND", ignore_case = true, value_parser = ["translating", "rigid", "differential"])]
    kind: Option<String>,
    /// Its outline, as Nav2 writes it
    #[arg(long, value_name = "[[X,Y],...]")]
    footprint: Option<Footprint>,
    /// The least distance to keep from obstacles
    #[arg(long, value_name = "METRES")]
    margin: Option<f64>,
    /// Takes the first N rows of a Moving AI scenario as agents that share its map
    #[arg(long, value_name = "N")]
    agents: Option<usize>,
    /// The frame of the scene's coordinates, which plans and trajectories carry [default: `map` on a ROS map; a MoveIt robot's own]
    #[arg(long, value_name = "NAME")]
    frame: Option<String>,
    /// The planning scene of a MoveIt request: .yaml, RViz's .scene, or an OctoMap .bt
    #[arg(long = "world", value_name = "SCENE.yaml")]
    planning_scene: Option<PathBuf>,
    #[command(flatten)]
    robot: RobotFlags,
    #[command(flatten)]
    world: WorldFlags,
}

impl SceneFlags {
    pub fn options(&self) -> LoadOptions {
        let [start, goal, goal_tolerance] =
            [&self.start, &self.goal, &self.goal_tolerance].map(|end| end.clone().map(|numbers| numbers.0));
        let LoadOptions { resolution, unknown_is_free, cost_weight, .. } = self.world.options();
        let Self { radius, margin, agents, self_filter, allow_start_contact, .. } = *self;
        let world = self.planning_scene.clone();
        LoadOptions {
            start,
            goal,
            radius,
            margin,
            world,
            resolution,
            unknown_is_free,
            agents,
            goal_tolerance,
            self_filter,
            allow_start_contact,
            cost_weight,
            frame: self.frame.clone(),
            kind: self.kind.clone(),
            footprint: self.footprint.clone().map(|footprint| footprint.0),
            ..self.robot.options()
        }
    }
}

/// A model's file may have any name, unless it is new and its extension is that of another format that we write.
fn model_file(path: PathBuf) -> Result<PathBuf, &'static str> {
    const OTHER_FORMATS: [&str; 11] =
        ["csv", "gltf", "html", "json", "jsonl", "npy", "png", "svg", "toml", "yaml", "yml"];
    if !path.exists() && OTHER_FORMATS.contains(&&*files::extension(&path)) {
        return Err("a model is binary, and this extension promises another format; use .model or .tree");
    }
    Ok(path)
}

#[derive(Args)]
#[command(next_help_heading = "Search")]
pub(super) struct SearchFlags {
    /// The planning method
    #[arg(long, value_name = "NAME", default_value_t, ignore_case = true, value_parser = choice(Method::ALL, Method::name))]
    planner: Method,
    /// The same seed gives the same plan
    #[arg(long, value_name = "N", default_value_t = Options::default().seed)]
    seed: u64,
    /// Gives up after this long
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = seconds)]
    time_limit: Duration,
    /// Goes on improving a proven plan for this long
    #[arg(long, value_name = "SECONDS", default_value = "0", value_parser = seconds)]
    optimize: Duration,
    /// Keeps the path as the search found it
    #[arg(long)]
    no_smooth: bool,
    /// The steps that `wavefront` takes: l1 or octile
    #[arg(long, value_name = "NAME", default_value_t, hide_possible_values = true, ignore_case = true, value_parser = choice(Metric::ALL, Metric::name))]
    metric: Metric,
    /// How `best-first` and `brownian` combine the potentials of a robot's points
    #[arg(long, value_name = "NAME", default_value_t, ignore_case = true, value_parser = choice(Arbitration::ALL, Arbitration::name))]
    arbitration: Arbitration,
    /// How `brownian` leaves a local minimum
    #[arg(long, value_name = "NAME", default_value_t, ignore_case = true, value_parser = choice(Exits::ALL, Exits::name))]
    exits: Exits,
    /// What `car` keeps low
    #[arg(long, value_name = "NAME", default_value_t, ignore_case = true, value_parser = choice(Objective::ALL, Objective::name))]
    objective: Objective,
    /// How many metres forwards a car's metre backwards counts as; at least 1
    #[arg(long, value_name = "FACTOR", default_value_t = Options::default().reverse_penalty)]
    reverse_penalty: f64,
    /// How many metres a car's change of gear counts as [default: its turning radius]
    #[arg(long, value_name = "METRES")]
    cusp_penalty: Option<f64>,
    /// How close the local planner lets bodies come, beyond the margin [default: 0.4 % of the robot]
    #[arg(long, value_name = "METRES")]
    security_distance: Option<f64>,
    /// How close bodies are when its dampers begin to act [default: 8 % of the robot more]
    #[arg(long, value_name = "METRES")]
    influence_distance: Option<f64>,
    /// How fast bodies may approach at that distance [default: half the top speed]
    #[arg(long, value_name = "SPEED")]
    approach_speed: Option<f64>,
    /// How far ahead its tangent separating planes look; 0 leaves the dampers alone
    #[arg(long, value_name = "SECONDS")]
    anticipation: Option<f64>,
    /// The local planner's time step
    #[arg(long, value_name = "SECONDS")]
    time_step: Option<f64>,
    /// How many cells the tree of `octree` is across, a power of 2 [default: 128, or 32 for 4 degrees of freedom]
    #[arg(long, value_name = "N")]
    cell_count: Option<u32>,
    /// Keeps the tree of `octree`, or what `learning` has learned, for later queries
    #[arg(long, value_name = "FILE", value_parser = PathBufValueParser::new().try_map(model_file))]
    pub model: Option<std::path::PathBuf>,
    /// `learning` gives up when its likeliest way costs this many times what it expected
    #[arg(long, value_name = "RATIO", default_value_t = Options::default().give_up_ratio)]
    give_up_ratio: f64,
    /// How far from holding a grasp may be when `pvdp` begins [default: a quarter of the world]
    #[arg(long, value_name = "METRES")]
    looseness: Option<f64>,
    /// The factor by which `pvdp` tightens a grasp in one step
    #[arg(long, value_name = "FACTOR", default_value_t = Options::default().tightening)]
    tightening: f64,
    /// How `pvdp` finds the order of grasps
    #[arg(long, value_name = "NAME", default_value_t, ignore_case = true, value_parser = choice(GraspOrder::ALL, GraspOrder::name))]
    grasp_order: GraspOrder,
}

impl SearchFlags {
    /// Warns of each flag that will do nothing on `scene`, or on any scene if that is not known yet.
    pub fn warn(&self, matches: &ArgMatches, scene: Option<&Scene>) {
        warn_of_ignored(&[(self.planner, scene)], |flag| is_given(matches, flag));
    }

    pub fn options(&self) -> Options {
        Options {
            planner: self.planner,
            seed: self.seed,
            time_limit: self.time_limit,
            smooth: !self.no_smooth,
            optimize: self.optimize,
            metric: self.metric,
            arbitration: self.arbitration,
            exits: self.exits,
            objective: self.objective,
            reverse_penalty: self.reverse_penalty,
            cusp_penalty: self.cusp_penalty,
            controller: crate::ControllerOptions {
                security_distance: self.security_distance,
                influence_distance: self.influence_distance,
                approach_speed: self.approach_speed,
                anticipation: self.anticipation,
            },
            time_step: self.time_step,
            cell_count: self.cell_count,
            model: self.model.clone(),
            give_up_ratio: self.give_up_ratio,
            looseness: self.looseness,
            tightening: self.tightening,
            grasp_order: self.grasp_order,
            cancel: None,
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Hardware")]
pub(super) struct HardwareFlags {
    /// Where the kernels run; `gpu` takes any adapter, a software one included
    #[arg(long, value_name = "NAME", default_value_t, ignore_case = true, value_parser = choice(Backend::ALL, Backend::name))]
    backend: Backend,
    /// Part of the name of an adapter that `wayfield devices` lists, #2 for the second there, or its PCI address
    #[arg(long, value_name = "NAME")]
    adapter: Option<String>,
    /// CPU threads [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    threads: Option<u16>,
}

impl HardwareFlags {
    pub fn hardware(&self) -> Hardware {
        Hardware { backend: self.backend, adapter: self.adapter.clone(), threads: self.threads.map(usize::from) }
    }
}

/// A scene, and how it was read.
pub(super) struct Input {
    pub scene: Scene,
    /// The files that it came from, which no output may replace.
    pub sources: Vec<PathBuf>,
    pub load_ms: f64,
}

impl Input {
    pub fn from_file(path: &std::path::Path, options: &LoadOptions) -> Result<Self> {
        Self::read(vec![path.to_owned()], |sources| load(path, options, sources))
    }

    pub fn from_text(text: &str) -> Result<Self> {
        Self::read(Vec::new(), |_| Scene::from_toml(text))
    }

    fn read(mut sources: Vec<PathBuf>, read: impl FnOnce(&mut Vec<PathBuf>) -> Result<Scene>) -> Result<Self> {
        let began = Instant::now();
        let scene = read(&mut sources)?;
        let load_ms = began.elapsed().as_secs_f64() * 1e3;
        scene.warnings().iter().for_each(|warning| output::tell(&format!("warning: {warning}")));
        Ok(Self { scene, sources, load_ms })
    }
}
