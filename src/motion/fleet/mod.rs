//! Trajectories for a fleet of planar bodies, in which each robot goes at its own pace.
//!
//! Each robot is timed alone (`group.rs`). It is then slowed along that motion, just where it must let those pass that the
//! plan has before it (`pacing.rs`), and all are sampled on one clock (`clock.rs`). Robots that the proof finds too
//! near each other are joined into a group, which keeps the plan's timing within itself, and the fleet is timed again.
//!
//! A robot that is timed alone rounds its corners with no regard to the others. Where that would cut off the place at which
//! it gives way, it is timed again with a stop at the corner.

mod clock;
mod group;
mod pacing;
mod proof;
mod rates;
mod route;

use self::group::Group;
pub(crate) use self::route::own_route;
use super::options::TrajectoryOptions;
use super::point::TrajectoryPoint;
use crate::base::budget::Deadline;
use crate::base::threads;
use crate::model::System;
use crate::search::planar_body::PlanarBody;
use crate::search::precedence::{Dependency, dependencies};
use crate::verify::Timeline;
use crate::{Error, Path, Result};

/// The distance that robots keep beyond the margin, in sample spacings.
const BUFFER: f64 = 1.0;
/// The longest period, in seconds. A robot can change its pace only once in a period.
const MAX_PERIOD: f64 = 0.01;

/// Times some robots together along their tracks, or a lone one along the clothoids of its path, as if there were no others.
pub(super) type Synchronous<'a> =
    dyn Fn(&System, &Timeline, &[Path], &TrajectoryOptions) -> Result<Vec<TrajectoryPoint>> + Sync + 'a;

/// The proven motion of a fleet along a valid `timeline`, which is that of these `paths`. None if all robots must be timed together.
pub(super) fn time(
    system: &System,
    (timeline, paths): (&Timeline, &[Path]),
    options: &TrajectoryOptions,
    synchronous: &Synchronous,
    deadline: &Deadline,
) -> Result<Option<Vec<TrajectoryPoint>>> {
    if !are_independent(system, options) {
        return Ok(None);
    }
    let options =
        &TrajectoryOptions { period: options.period / (options.period / MAX_PERIOD).ceil(), ..options.clone() };
    let timed = |members, stops| match Group::new(system, (timeline, paths), members, stops, options, synchronous) {
        Err(Error::Unsupported(_)) => Ok(None),
        group => group.map(Some),
    };
    let alone = threads::try_map(0..system.robots.len(), |robot| timed(vec![robot], Vec::new()))?;
    let Some(mut groups) = Option::<Vec<Group>>::from_iter(alone) else { return Ok(None) };
    loop {
        let paths = Vec::from_iter(groups.iter().enumerate().flat_map(|(index, group)| group.paths(index)));
        let order = dependencies(&paths, system.world.margin, BUFFER, deadline)?;
        let mut has_new_stops = false;
        for (group, samples) in groups.iter_mut().zip(close_samples(&order)) {
            if let Some(stops) = group.stops_for(&samples)
                && let Some(stopping) = timed(group.members.clone(), stops)?
            {
                (*group, has_new_stops) = (stopping, true);
            }
        }
        if has_new_stops {
            continue;
        }
        let Some(paces) = pacing::in_order(&groups, &order, options.period, deadline)? else { return Ok(None) };
        let points = clock::merged(system, &groups, &paces, options.period, deadline)?;
        let Some(fault) = proof::fault(system, &points, options, deadline)? else { return Ok(Some(points)) };

        let is_involved = |group: &Group| group.system.robots.iter().any(|robot| fault.bodies.contains(&robot.name));
        let (involved, others): (Vec<Group>, Vec<Group>) = groups.into_iter().partition(is_involved);
        if involved.len() < 2 || others.is_empty() {
            return Ok(None);
        }
        let Some(joined) = timed(involved.into_iter().flat_map(|group| group.members).collect(), Vec::new())? else {
            return Ok(None);
        };
        groups = others;
        groups.push(joined);
    }
}

/// For each group, the samples at which the plan's times bring it nearer to another than the buffer.
fn close_samples(order: &[Vec<Dependency>]) -> Vec<Vec<usize>> {
    let mut samples = vec![Vec::new(); order.len()];
    for (group, dependencies) in order.iter().enumerate() {
        for dependency in dependencies.iter().filter(|dependency| !dependency.is_out_of_the_way) {
            samples[group].push(dependency.sample);
            samples[dependency.other].push(dependency.other_sample);
        }
    }
    samples
}

/// Whether nothing but the risk of a collision ties the robots to each other or to the clock, and their paces may change
/// abruptly.
fn are_independent(system: &System, options: &TrajectoryOptions) -> bool {
    system.robots.len() > 1
        && system.robots.iter().all(|robot| PlanarBody::is(system.world, robot) && robot.object.is_none())
        && system.world.tasks.is_empty()
        && system.world.movers.is_empty()
        && options.max_jerk.is_none()
        && system.dofs.iter().all(|dof| dof.max_jerk.is_none())
}
