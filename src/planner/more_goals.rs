//! Finds more goal configurations for targets, when those of the first round of inverse kinematics are not enough.

use pollster::block_on;

use crate::Arbitration;
use crate::query::targets::{NO_GOAL, find_goals};
use crate::query::{Outcome, PlanningContext, Query, discretize};

/// Runs rounds of inverse kinematics, and passes each round's goals to `is_enough` until it returns true. A round may
/// find no goal.
pub(super) fn seek(query: &Query, mut is_enough: impl FnMut(&[Vec<f64>]) -> Outcome<bool>) -> Outcome<()> {
    let mut space = discretize(query)?;
    // Without potentials, a planar arm's inverse kinematics would be seeded only from its start.
    if !query.system.world.spatial {
        block_on(space.add_potential(query, &[], Arbitration::Auto))?;
    }
    let context = PlanningContext::new(query, &space.model)?;
    let mut random = query.random();
    while !is_enough(&block_on(find_goals(&context, &mut random))?)? {
        query.deadline.step()?;
    }
    Ok(())
}

/// The `known` goals, or if there are none, those of the first round that finds any.
pub(super) fn at_least_one(query: &Query, known: &[Vec<f64>]) -> Outcome<Vec<Vec<f64>>> {
    let mut goals = known.to_vec();
    if goals.is_empty() {
        let sought = seek(query, |found| {
            goals = found.to_vec();
            Ok(!goals.is_empty())
        });
        sought.map_err(|stop| stop.at_time_limit(NO_GOAL))?;
    }
    Ok(goals)
}
