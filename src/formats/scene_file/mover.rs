//! An `[[obstacle]]` that has a `motion`.

use super::table::{Table, Value};
use super::{Context, shape};
use crate::Result;
use crate::model::{Goal, Mover, RobotModel, Track};

/// The verifier plays no motion with a larger time or coordinate.
const LARGEST: f64 = 1e12;

pub(super) fn read(table: &Table, name: &str, context: &mut Context) -> Result<Mover> {
    table.refuse(&["may_touch"], "does not apply to an obstacle that moves")?.only(&["name", "shape", "motion"])?;
    let shapes = shape::union(table.required("shape")?, context)?;
    let motion = table.required("motion")?;
    let spatial = context.world.spatial;
    let mut track = Track::default();
    for row in motion.list()? {
        let (time, q) = stop(row, spatial)?;
        if let Some(before) = track.times.last().filter(|&&before| time <= before) {
            let fault = if time == *before { "repeats" } else { "runs backwards" };
            return Err(row.error(format!("time {fault} in the `motion` of `{name}`: {time} follows {before}")));
        }
        track.times.push(time);
        track.waypoints.push(q);
    }
    if track.times.is_empty() {
        return Err(motion.error("`motion` needs at least one row"));
    }

    // A body that is never turned is cheaper to plan among and to verify.
    let upright: &[f64] = if spatial { &[0.0, 0.0, 0.0, 1.0] } else { &[0.0] };
    let turns = track.waypoints.iter().any(|q| !q.ends_with(upright));
    let mut robot = RobotModel::mobile(name, shapes, spatial, 1.0, turns.then_some(1.0));
    for q in &mut track.waypoints {
        *q = robot.shifted(&q[..robot.dofs.len()], &-context.world.origin);
    }
    robot.start.clone_from(&track.waypoints[0]);
    robot.goal = Goal::at(&track.waypoints[track.waypoints.len() - 1]);
    Ok(Mover { robot, track })
}

/// A row's time, and its configuration as that of a rigid body.
fn stop(row: Value, spatial: bool) -> Result<(f64, Vec<f64>)> {
    let numbers: Vec<f64> = row.list()?.into_iter().map(Value::number).collect::<Result<_>>()?;
    let q = match (&numbers[..], spatial) {
        (&[_, x, y], false) => vec![x, y, 0.0],
        (&[_, x, y, angle], false) => vec![x, y, angle],
        (&[_, x, y, z], true) => vec![x, y, z, 0.0, 0.0, 0.0, 1.0],
        (&[_, x, y, z, i, j, k, w], true) => {
            let unit = nalgebra::Vector4::new(i, j, k, w).try_normalize(1e-12);
            [&[x, y, z], unit.ok_or_else(|| row.error("the quaternion has no length"))?.as_slice()].concat()
        }
        _ => {
            let layout =
                if spatial { "[t, x, y, z] or [t, x, y, z, qx, qy, qz, qw]" } else { "[t, x, y] or [t, x, y, angle]" };
            return Err(row.error(format!("a row of `motion` needs {layout}, and has a list of {}", numbers.len())));
        }
    };
    match numbers[0] {
        time if time < 0.0 => Err(row.error(format!("the clock starts at 0, so a time in `motion` cannot be {time}"))),
        _ if numbers.iter().any(|value| value.abs() > LARGEST) => {
            Err(row.error(format!("a number in `motion` is at most {LARGEST:e} in size")))
        }
        // Adding zero turns a negative zero into the plain one.
        time => Ok((time + 0.0, q)),
    }
}
