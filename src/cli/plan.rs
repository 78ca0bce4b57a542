//! `wayfield plan`: plans one query, and writes the result.

use std::path::PathBuf;

use clap::Args;

use super::flags::{HardwareFlags, SceneFlags, SearchFlags, TrajectoryFlags};
use super::input::Input;
use super::output::{Outcome, OutputFlags, Summary, ensure_writable, tell};
use super::wording::plan_with_flags;
use crate::formats::maps::MapFormat;
use crate::formats::trajectory_file;
use crate::planner::ignored;
use crate::study::report::figure;
use crate::study::statistics::reversals;
use crate::{Error, Level, Options, Plan, Planner, Result, Scene, Status, Trajectory};

/// More paths than this are counted in the summary, not listed.
const MAX_LISTED: usize = 5;

const EXAMPLES: &str = "\
Examples:
  wayfield plan scene.toml --out plan.json --render plan.svg
  wayfield plan warehouse.yaml --start -12,-22 --goal 12,20 --radius 0.3
  wayfield plan floor.png --resolution 0.05 --start 1,1 --goal 9,4 --json
  wayfield plan arena.map --start 5,7 --goal 40,31 --planner wavefront --no-smooth
  wayfield plan Paris_1_256-random-1.scen --agents 100
  wayfield plan Case7.csv --objective reversals --render parked.svg";

/// Plans a motion, proves it clear and prints a summary
#[derive(Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub(super) struct PlanCommand {
    /// A scene file (.toml), a ROS map or MoveIt request (.yaml), an image, an array (.npy), a Moving AI map or scenario (.map, .3dmap, .scen) or a TPCAP case (.csv)
    input: PathBuf,
    #[command(flatten)]
    scene: SceneFlags,
    #[command(flatten)]
    query: QueryFlags,
}

impl PlanCommand {
    pub fn run(self) -> Result<Outcome> {
        let input = Input::from_file(&self.input, &self.scene.options)?;
        if input.scene.robots.is_empty() {
            let cause = match MapFormat::of(&self.input) {
                Some(_) if input.scene.world.spatial => "a map has no robot; give --start X,Y,Z and --goal X,Y,Z",
                Some(_) => "a map has no robot; give --start X,Y and --goal X,Y",
                None => "the scene has no [[robot]]",
            };
            return Err(Error::input(cause).in_file(&self.input));
        }
        self.query.run(&input)
    }
}

/// How to plan and where the result goes, whatever the scene.
#[derive(Args)]
pub(super) struct QueryFlags {
    #[command(flatten)]
    search: SearchFlags,
    #[command(flatten)]
    hardware: HardwareFlags,
    #[command(flatten)]
    pub output: OutputFlags,
    /// Also writes the motion for a controller, within speed and acceleration limits: .csv, ROS JointTrajectory .yaml, .goal.yaml for `ros2 action send_goal --stdin`, or nav_msgs/Path .path.yaml
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    trajectory: Option<PathBuf>,
    #[command(flatten)]
    timing: TrajectoryFlags,
}

impl QueryFlags {
    pub fn run(&self, input: &Input) -> Result<Outcome> {
        let outputs = [&self.trajectory, &self.output.out, &self.output.render, &self.search.options.model];
        ensure_writable(outputs.into_iter().flatten(), &input.sources)?;
        self.output.prepare(&input.sources, &input.scene)?;
        if let Some(path) = &self.trajectory {
            trajectory_file::ensure_fits(path, &input.scene)?;
        }
        self.search.warn(Some(&input.scene));
        if self.trajectory.is_some() && self.timing.options.max_acceleration.is_none() {
            warn_of_default_acceleration(&input.scene);
        }
        let mut planner = Planner::new(&self.hardware.options)?;
        let spinner = super::progress::Spinner::start();
        planner.listener = Some(spinner.listener());
        let options = Options { trajectory: Some(self.timing.options.clone()), ..self.search.options.clone() };
        let mut plan = plan_with_flags(planner.plan(&input.scene, &options)?);
        drop(spinner);
        plan.timing_ms.load = input.load_ms;
        let mut summary = summary(&plan);
        let save = |path| Trajectory::new(&input.scene, &plan, &self.timing.options)?.save(path);
        let trajectory = self.trajectory.as_ref().filter(|_| plan.status == Status::Solved);
        let saved = if let Some(path) = trajectory { summary.wrote(path, save(path)) } else { Ok(()) };
        // The plan is delivered even if its time parameterization fails.
        self.output.deliver(|| plan.to_json(), summary, &input.scene, &plan)?;
        saved?;
        Ok(Outcome::of(plan.status == Status::Solved))
    }
}

fn warn_of_default_acceleration(scene: &Scene) {
    let joints = scene.joints_without_acceleration_limit();
    if !joints.is_empty() {
        tell(&format!(
            "warning: these joints have no acceleration limit, and get 1 rad/s² or m/s²: `{}`; \
             give their limits with --max-acceleration or --joint-limits",
            joints.join("`, `")
        ));
    }
}

/// The text summary of a plan.
pub(super) fn summary(plan: &Plan) -> Summary {
    let reason = plan.reason.as_deref().unwrap_or_default();
    let mut summary = Summary::new(match plan.status {
        Status::Solved => "solved, and proven clear".to_owned(),
        Status::Unproven => "not proven".to_owned(),
        Status::NoPath => format!("no path: {reason}"),
        Status::GaveUp => format!("gave up: {reason}"),
        Status::InvalidStart => format!("invalid start: {reason}"),
        Status::InvalidGoal => format!("invalid goal: {reason}"),
    });
    for path in plan.paths.iter().filter(|_| plan.paths.len() <= MAX_LISTED) {
        let duration = figure(path.times.last().copied().unwrap_or(0.0));
        let manoeuvres = match reversals(path) {
            _ if path.gears.is_empty() => String::new(),
            1 => ", 1 reversal".into(),
            count => format!(", {count} reversals"),
        };
        let goal = path.alternative.map_or(String::new(), |number| format!(", to alternative {number}"));
        summary.row(
            "path",
            format!("{}: {} waypoints over {duration} s{manoeuvres}{goal}", path.name, path.waypoints.len()),
        );
    }
    if plan.paths.len() > MAX_LISTED {
        let waypoints: usize = plan.paths.iter().map(|path| path.waypoints.len()).sum();
        summary.row("paths", format!("{}, with {waypoints} waypoints in all", plan.paths.len()));
    }
    if let (2.., Some(makespan), Some(sum), Some(bound)) =
        (plan.paths.len(), plan.makespan, plan.sum_of_costs, plan.lower_bound)
    {
        summary.row("makespan", format!("{} s", figure(makespan)));
        summary.row("costs", format!("sum {} s, lower bound {} s", figure(sum), figure(bound)));
    }
    summary.add_length_and_clearance(plan.length, plan.clearance);
    summary.row("planner", format!("{}, seed {}", plan.planner, plan.seed));
    if let Some(calls) = plan.global_calls {
        summary.row("global", format!("{calls} calls"));
    }
    add_octree_rows(&mut summary, &plan.levels);
    for event in &plan.events {
        summary.row("event", event);
    }
    summary.effort(&plan.backend, &plan.adapter, &plan.timing_ms, &plan.stats);
    // Ignored flags have had their warnings already.
    for note in plan.notes.iter().filter(|note| !note.contains(ignored::DOES_NOTHING)) {
        summary.row("note", note);
    }
    summary
}

/// Adds rows for the octree planner: the number of empty cells and the free volume at each level of the octree.
fn add_octree_rows(summary: &mut Summary, levels: &[Level]) {
    let nodes: u64 = levels.iter().map(|level| level.empty + level.full + level.mixed).sum();
    let empty: u64 = levels.iter().map(|level| level.empty).sum();
    let volume: f64 = levels.iter().map(|level| level.free_volume).sum();
    if nodes > 0 {
        summary.row("tree", format!("{nodes} nodes; {empty} are empty, and hold {:.1} % of the space", 100.0 * volume));
    }
    for level in levels.iter().filter(|level| level.empty > 0) {
        let [count, share] = [level.empty as f64 / empty as f64, level.free_volume / volume].map(|share| 100.0 * share);
        let row = format!("{:>7} empty: {count:5.1} % of them, {share:5.1} % of their volume", level.empty);
        summary.row(&format!("level {}", level.level), row);
    }
}
