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
        "yaml" | "yml" => Ok(yaml),
        _ => Err(Error::input("a trajectory's file must end in .csv or .yaml").in_file(path)),
    }
}

impl Trajectory {
    /// Writes a `.csv` table or a ROS `JointTrajectory` `.yaml`, by the extension. A `.goal.yaml` holds the goal of a
    /// `FollowJointTrajectory` action, as `ros2 action send_goal` takes it.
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
    writeln!(out, "time,{}", columns.collect::<Vec<String>>().join(","))?;
    trajectory.points.iter().try_for_each(|point| {
        let row = [&[point.time][..], &point.positions, &point.velocities, &point.accelerations].concat();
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
