//! Writes trajectories as CSV, and as the YAML form of ROS 2's `trajectory_msgs/JointTrajectory`.

use std::io::{self, Write};
use std::path::Path;
use std::time::Duration;

use super::csv::field;
use super::files;
use crate::{Error, Result, Trajectory};

type Writer = fn(&Trajectory, &mut dyn Write) -> io::Result<()>;

/// The writer for a file's extension.
pub(crate) fn writer(path: &Path) -> Result<Writer> {
    match files::extension(path).as_str() {
        "csv" => Ok(csv),
        "yaml" | "yml" if files::extension(&path.with_extension("")) == "goal" => Ok(action_goal),
        "yaml" | "yml" if files::extension(&path.with_extension("")) == "path" => Ok(nav_path),
        "yaml" | "yml" => Ok(yaml),
        _ => Err(Error::input("a trajectory's file must end in .csv or .yaml").in_file(path)),
    }
}

impl Trajectory {
    /// Writes a `.csv` table or a ROS `JointTrajectory` `.yaml`, by the extension. A `.goal.yaml` holds the goal of a
    /// `FollowJointTrajectory` action, as `ros2 action send_goal` takes it, and a `.path.yaml` a `nav_msgs/Path`.
    ///
    /// # Errors
    /// If the extension is another, or the file cannot be written. An earlier file is then left as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let write = writer(path.as_ref())?;
        files::write(path.as_ref(), |out| write(self, out))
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
    if !matches!(Vec::from_iter(trajectory.joints.iter().map(String::as_str))[..], ["x", "y"] | ["x", "y", "angle"]) {
        return Err(io::Error::other("a nav_msgs/Path holds the motion of one mobile robot in the plane"));
    }
    writeln!(out, "header: {{frame_id: map}}\nposes:")?;
    let mut heading = 0.0;
    trajectory.points.iter().try_for_each(|point| {
        let time = Duration::from_nanos((point.time * 1e9).round() as u64);
        // A body that does not turn faces the way that it goes.
        let going = Some(point.velocities[1].atan2(point.velocities[0])).filter(|_| point.velocities[..2] != [0.0; 2]);
        heading = point.positions.get(2).copied().or(going).unwrap_or(heading);
        let [x, y, z, w] = [point.positions[0], point.positions[1], (heading / 2.0).sin(), (heading / 2.0).cos()]
            .map(|value| numbers(&[value], ""));
        writeln!(
            out,
            "  - header: {{frame_id: map, stamp: {{sec: {}, nanosec: {}}}}}",
            time.as_secs(),
            time.subsec_nanos()
        )?;
        writeln!(
            out,
            "    pose: {{position: {{x: {x}, y: {y}, z: 0.0}}, orientation: {{x: 0.0, y: 0.0, z: {z}, w: {w}}}}}"
        )
    })
}
