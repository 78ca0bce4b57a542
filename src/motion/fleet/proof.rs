//! Proves the motion of a whole fleet, as a lone robot's is proven.

use crate::base::budget::Deadline;
use crate::model::System;
use crate::motion::driving::acceleration_limits;
use crate::motion::grace::{Grace, MAX_EXCESS};
use crate::motion::options::TrajectoryOptions;
use crate::motion::point::{TrajectoryPoint, chords};
use crate::motion::schedule::starts_moving;
use crate::motion::spline_proof::spline_fault;
use crate::verify::{Verifier, first_fault};
use crate::{Fault, Result};

/// The first fault of a motion. Cars are proven on arcs, and a fleet without any on its spline.
///
/// Robots that start moving get the least [`Grace`] that will do. Each has been held to its own speed limit's grace when
/// it was timed alone, and has only been slowed since.
pub(super) fn fault(
    system: &System,
    points: &[TrajectoryPoint],
    options: &TrajectoryOptions,
    deadline: &Deadline,
) -> Result<Option<Fault>> {
    let verifier = &Verifier::for_trajectory(system, deadline.clone());
    let prove = |verifier: &Verifier, points: &[TrajectoryPoint]| match system.has_car() {
        true => first_fault(verifier, &chords(verifier.system, points)),
        false => spline_fault(verifier, points),
    };
    if !starts_moving(system) {
        return prove(verifier, points);
    }
    let limits = system.robots.iter().flat_map(|robot| acceleration_limits(robot, options));
    let stopping_time = system.dofs.iter().zip(limits).map(|(dof, limit)| dof.max_speed / limit).fold(0.0, f64::max);
    let mut fault = None;
    for grace in Grace::ladder(verifier, [1.0, MAX_EXCESS], stopping_time, options.period)? {
        fault = grace.fault(verifier, points, prove)?;
        if fault.as_ref().is_none_or(|fault| fault.time > grace.duration) {
            break;
        }
    }
    Ok(fault)
}
