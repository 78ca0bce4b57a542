//! Writes trajectories as CSV, and as the YAML form of ROS 2's `trajectory_msgs/JointTrajectory` and `nav_msgs/Path`.

use std::io::{self, Write};
use std::path::Path;
use std::time::Duration;

use super::csv::field;
use super::files;
use super::maps::MAP_FRAME;
use crate::base::atomic;
use crate::{Error, Result, Trajectory, TrajectoryPoint};

/// The greatest distance between the poses of a `nav_msgs/Path`, in metres: a cell of a usual costmap. Nav2's
/// controllers drop the poses outside their local costmap, and fail if none is left.
const POSE_SPACING: f64 = 0.05;
/// A step of fewer metres than this is rounding, and gives no direction.
const SHORTEST_STEP: f64 = 1e-9;
const NEEDS_MOBILE_ROBOT: &str = "a nav_msgs/Path holds the motion of one mobile robot in the plane";

#[derive(Clone, Copy, PartialEq, Eq)]
enum Format {
    Csv,
    JointTrajectory,
    ActionGoal,
    NavPath,
}

impl Format {
    fn of(path: &Path) -> Result<Self> {
        match files::extension(path).as_str() {
            "csv" => Ok(Self::Csv),
            "yaml" | "yml" => Ok(match files::extension(&path.with_extension("")).as_str() {
                "goal" => Self::ActionGoal,
                "path" => Self::NavPath,
                _ => Self::JointTrajectory,
            }),
            _ => Err(Error::input("a trajectory's file must end in .csv or .yaml").in_file(path)),
        }
    }
}

/// Refuses a name whose format cannot hold a trajectory of `scene`.
#[cfg(feature = "cli")]
pub(crate) fn ensure_fits(path: &Path, scene: &crate::Scene) -> Result<()> {
    let is_mobile = matches!(&scene.robots[..], [robot] if robot.kind != crate::model::RobotKind::Arm);
    if Format::of(path)? == Format::NavPath && (scene.world.spatial || !is_mobile) {
        return Err(Error::input(NEEDS_MOBILE_ROBOT).in_file(path));
    }
    Ok(())
}

impl Trajectory {
    /// Writes a `.csv` table or a ROS `JointTrajectory` `.yaml`, by the extension. A `.goal.yaml` holds the goal of a
    /// `FollowJointTrajectory` action, as `ros2 action send_goal --stdin` takes it, and a `.path.yaml` a `nav_msgs/Path`
    /// with poses at most 5 cm apart. The messages name the trajectory's [`frame`](Self::frame).
    ///
    /// # Errors
    /// If the extension is another, or the file cannot be written. An earlier file is then left as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let is_mobile = self.joints == ["x", "y"] || self.joints == ["x", "y", "angle"];
        let write = match Format::of(path)? {
            Format::Csv => csv,
            Format::JointTrajectory => yaml,
            Format::ActionGoal => action_goal,
            Format::NavPath if is_mobile => nav_path,
            Format::NavPath => return Err(Error::input(NEEDS_MOBILE_ROBOT).in_file(path)),
        };
        atomic::write(path, |out| write(self, out))
    }
}

/// Decimals with no exponent, which YAML 1.1 readers would take for text.
fn numbers(values: &[f64], between: &str) -> String {
    let number = |value: &f64| if value.fract() == 0.0 { format!("{:.1}", value + 0.0) } else { value.to_string() };
    values.iter().map(number).collect::<Vec<String>>().join(between)
}

fn csv(trajectory: &Trajectory, out: &mut dyn Write) -> io::Result<()> {
    let columns = ["", "_velocity", "_acceleration"]
        .into_iter()
        .flat_map(|suffix| trajectory.joints.iter().map(move |joint| field(&format!("{joint}{suffix}"))));
    let first = trajectory.points.first();
    let driving = [
        ("speed", first.and_then(|point| point.speed)),
        ("turn_rate", first.and_then(|point| point.speed)),
        ("steering_angle", first.and_then(|point| point.steering_angle)),
    ];
    let columns = columns.chain(driving.into_iter().filter(|(_, value)| value.is_some()).map(|(name, _)| name.into()));
    writeln!(out, "time,{}", columns.collect::<Vec<String>>().join(","))?;
    trajectory.points.iter().try_for_each(|point| {
        let mut row = [&[point.time][..], &point.positions, &point.velocities, &point.accelerations].concat();
        row.extend(point.speed.into_iter().flat_map(|speed| [speed, point.velocities[2]]).chain(point.steering_angle));
        writeln!(out, "{}", numbers(&row, ","))
    })
}

fn yaml(trajectory: &Trajectory, out: &mut dyn Write) -> io::Result<()> {
    if let Some(frame) = &trajectory.frame {
        writeln!(out, "header: {{frame_id: {}}}", serde_json::json!(frame))?;
    }
    writeln!(out, "joint_names: {}\npoints:", serde_json::json!(trajectory.joints))?;
    trajectory.points.iter().try_for_each(|point| {
        let time = Duration::from_nanos((point.time * 1e9).round() as u64);
        writeln!(out, "  - positions: [{}]", numbers(&point.positions, ", "))?;
        writeln!(out, "    velocities: [{}]", numbers(&point.velocities, ", "))?;
        writeln!(out, "    accelerations: [{}]", numbers(&point.accelerations, ", "))?;
        writeln!(out, "    time_from_start: {{sec: {}, nanosec: {}}}", time.as_secs(), time.subsec_nanos())
    })
}

fn action_goal(trajectory: &Trajectory, out: &mut dyn Write) -> io::Result<()> {
    let mut message = Vec::new();
    yaml(trajectory, &mut message)?;
    writeln!(out, "trajectory:")?;
    String::from_utf8_lossy(&message).lines().try_for_each(|line| writeln!(out, "  {line}"))
}

fn nav_path(trajectory: &Trajectory, out: &mut dyn Write) -> io::Result<()> {
    let frame = serde_json::json!(trajectory.frame.as_deref().unwrap_or(MAP_FRAME));
    writeln!(out, "header: {{frame_id: {frame}}}\nposes:")?;
    let first = trajectory.points.first().map(|point| (point.time, point.positions.clone()));
    let steps = trajectory.points.windows(2).flat_map(|step| subdivide(&step[0], &step[1]));
    let poses = Vec::from_iter(first.into_iter().chain(steps));
    let direction = |step: &[(f64, Vec<f64>)]| {
        let ((_, from), (_, to)) = (&step[0], &step[1]);
        let [dx, dy] = [0, 1].map(|axis| to[axis] - from[axis]);
        (dx.hypot(dy) > SHORTEST_STEP && !trajectory.fixed_heading).then(|| dy.atan2(dx))
    };
    let mut heading = poses.windows(2).find_map(direction).unwrap_or(0.0);
    for (index, (time, position)) in poses.iter().enumerate() {
        // A point or a disc has no angle of its own, and faces the way that it goes.
        let going = poses.get(index..index + 2).and_then(direction);
        heading = position.get(2).copied().or(going).unwrap_or(heading);
        let time = Duration::from_nanos((time * 1e9).round() as u64);
        let [x, y, z, w] =
            [position[0], position[1], (heading / 2.0).sin(), (heading / 2.0).cos()].map(|value| numbers(&[value], ""));
        writeln!(
            out,
            "  - header: {{frame_id: {frame}, stamp: {{sec: {}, nanosec: {}}}}}",
            time.as_secs(),
            time.subsec_nanos()
        )?;
        writeln!(
            out,
            "    pose: {{position: {{x: {x}, y: {y}, z: 0.0}}, orientation: {{x: 0.0, y: 0.0, z: {z}, w: {w}}}}}"
        )?;
    }
    Ok(())
}

/// Times and positions on the cubic between two points, at most [`POSE_SPACING`] apart. `from` is left out, and `to`
/// comes last.
fn subdivide(from: &TrajectoryPoint, to: &TrajectoryPoint) -> Vec<(f64, Vec<f64>)> {
    let duration = to.time - from.time;
    // The cubic's Bézier control points, relative to `from`.
    let controls = |axis: usize| {
        let end = to.positions[axis] - from.positions[axis];
        [0.0, from.velocities[axis] * duration / 3.0, end - to.velocities[axis] * duration / 3.0, end]
    };
    // A cubic Bézier curve is nowhere faster than three times the longest side of its control polygon.
    let [x, y] = [0, 1].map(controls);
    let longest_side = (0..3).map(|side| (x[side + 1] - x[side]).hypot(y[side + 1] - y[side])).fold(0.0, f64::max);
    let parts = (3.0 * longest_side / POSE_SPACING).ceil() as usize;
    let mut poses = Vec::new();
    for part in 1..parts {
        let share = part as f64 / parts as f64;
        let rest = 1.0 - share;
        let position = |axis: usize| {
            let [_, second, third, end] = controls(axis);
            from.positions[axis] + 3.0 * rest * share * (rest * second + share * third) + share.powi(3) * end
        };
        poses.push((from.time + share * duration, (0..from.positions.len()).map(position).collect()));
    }
    poses.push((to.time, to.positions.clone()));
    poses
}
