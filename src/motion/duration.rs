//! How long a motion takes, for the planners that choose among paths.

use super::options::TrajectoryOptions;
use super::trajectory::{Request, robots_timeline};
use crate::base::budget::Deadline;
use crate::model::{Dof, System};
use crate::{Error, Path, Result};

/// The seconds that the trajectory of a planner's proven `paths` lasts. None if they can be given no trajectory.
pub(crate) fn trajectory_duration(
    system: &System,
    paths: &[Path],
    options: &TrajectoryOptions,
    deadline: &Deadline,
) -> Result<Option<f64>> {
    let request = Request { options, deadline: deadline.clone(), has_callers_times: false };
    let timed = options.validate(system).and_then(|()| request.motion(system, &robots_timeline(system, paths)?, paths));
    match timed {
        Ok(points) => Ok(points.last().map(|point| point.time)),
        Err(Error::TimedOut) => Err(Error::TimedOut),
        Err(_) => Ok(None),
    }
}

/// The seconds in which a degree of freedom covers `distance` from rest to rest, with a trapezoidal velocity profile.
pub(crate) fn rest_to_rest(dof: &Dof, distance: f64, options: &TrajectoryOptions) -> f64 {
    let acceleration = dof.acceleration_limit(options.max_acceleration);
    let peak_speed = (distance * acceleration).sqrt().min(dof.max_speed);
    if peak_speed > 0.0 { distance / peak_speed + peak_speed / acceleration } else { 0.0 }
}
