//! Goal configurations for target points: descend the potentials from many random configurations at
//! once, then close the last few millimetres by damped least squares.

use nalgebra::{DMatrix, DVector};
use rand::RngExt;

use super::context::PlanningContext;
use super::ends::{impose_goals, why_invalid};
use super::request::Random;
use crate::Result;
use crate::compute::motion::{NONE, Nodes, Walk, WalkerTask};
use crate::geometry::apply;
use crate::model::{Goal, System};

/// The reason for giving up when no goal is found.
pub(crate) const NO_GOAL: &str = "no free configuration was found that meets the targets";
/// Steps down the potential from each random configuration.
const DESCENTS: u32 = 12;

/// Some valid configurations that meet the targets; perhaps none.
pub(crate) fn find_goals(context: &PlanningContext, random: &mut Random) -> Result<Vec<Vec<f64>>> {
    let system = context.query.system;
    let model = context.model;
    let dofs = model.dofs.len();
    let walkers = (context.collision.width() / 128).max(8);
    let mut samples: Vec<f32> = Vec::new();
    for _ in 0..16 * walkers {
        let mut q = system.random_configuration(random);
        impose_goals(system, random.random::<u32>() as usize, &mut q);
        samples.extend(context.narrowed(&q));
    }
    let evaluations = context.collision.evaluate(&samples, 0.0)?;
    let mut order: Vec<usize> = (0..evaluations.len()).collect();
    let rank = |&index: &usize| (evaluations[index].clearance < 0.0, evaluations[index].potential.to_bits());
    order.sort_by_key(rank);
    let origins: Vec<f32> =
        order[..walkers].iter().flat_map(|index| &samples[index * dofs..][..dofs]).copied().collect();

    let trails = context.collision.walk(&Walk {
        origins: &origins,
        tasks: &vec![WalkerTask { legs: 0, descents: DESCENTS, aim: NONE }; walkers],
        aims: [&Nodes::default(); 2],
        key: random.random(),
        lengths: [0.01, 0.2].map(|share| share * model.diameter()),
        brownian_span: 0.0,
        leap: true,
        sampling: context.sampling(),
    })?;
    let mut minima: Vec<(f32, &[f32])> = trails
        .iter()
        .zip(origins.chunks(dofs))
        .map(|(trail, origin)| (trail.score, trail.waypoints.rchunks(dofs).next().unwrap_or(origin)))
        .collect();
    minima.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut goals = Vec::new();
    for (_, q) in minima.into_iter().take(32) {
        goals.extend(goal_near(context, q, random)?);
    }
    Ok(goals)
}

/// A valid configuration near `q` that meets every robot's goal.
pub(crate) fn goal_near(context: &PlanningContext, q: &[f32], random: &mut Random) -> Result<Option<Vec<f64>>> {
    let system = context.query.system;
    let mut q = context.widened(&system.start(), q);
    impose_goals(system, random.random::<u32>() as usize, &mut q);
    let met = close_in(system, &mut q) && why_invalid(context.query.verifier, &q, system.world.margin)?.is_none();
    Ok(met.then_some(q))
}

/// Moves `q` onto the targets within the joint limits, and says whether it got within their tolerances.
fn close_in(system: &System, q: &mut [f64]) -> bool {
    for _ in 0..40 {
        let poses = system.tree.poses(q);
        let mut errors: Vec<f64> = Vec::new();
        let mut rows: Vec<f64> = Vec::new();
        let mut worst: f64 = 0.0;
        for (index, robot) in system.robots.iter().enumerate() {
            let Goal::Targets(targets) = &robot.goal else { continue };
            for target in targets {
                let frame = system.link_frame(index, target.link);
                let point = apply(&frame.pose(&poses), &target.point);
                let velocities = system.tree.jacobian(q, &poses, frame.joint, &point);
                worst = worst.max((target.at - point).norm() / target.tolerance);
                errors.extend((target.at - point).iter());
                rows.extend((0..3).flat_map(|axis| velocities.iter().map(move |velocity| velocity[0][axis])));
                if let Some(orientation) = &target.orientation {
                    // A radian weighs as much as this many metres.
                    const LEVER: f64 = 0.3;
                    let error = orientation.error(&frame.pose(&poses));
                    for axis in (0..3).filter(|&axis| orientation.tolerance[axis] < std::f64::consts::PI) {
                        let allowed = orientation.tolerance[axis];
                        worst = worst.max(error[axis].abs() / allowed / 2.0);
                        errors.push(LEVER * (error[axis].clamp(-allowed / 4.0, allowed / 4.0) - error[axis]));
                        rows.extend(
                            velocities
                                .iter()
                                .map(|velocity| LEVER * orientation.error_rate(&error, &velocity[1])[axis]),
                        );
                    }
                }
            }
        }
        if worst < 0.25 {
            break;
        }
        let error = DVector::from_vec(errors);
        let jacobian = DMatrix::from_row_slice(rows.len() / q.len(), q.len(), &rows);
        let Some(change) = least_change(&jacobian, &error) else { break };
        q.iter_mut().zip(&change).for_each(|(value, change)| *value += change);
        system.legalise(q);
    }
    system.robots.iter().zip(&system.spans).all(|(robot, span)| robot.goal_miss(&q[span.clone()]).is_none())
}

/// The least change that makes up `error` to first order, damped the more the larger the error is.
pub(crate) fn least_change(jacobian: &DMatrix<f64>, error: &DVector<f64>) -> Option<DVector<f64>> {
    let damping = DMatrix::identity(error.len(), error.len()) * (1e-9 + 0.5 * error.norm_squared());
    Some(jacobian.tr_mul(&(jacobian * jacobian.transpose() + damping).cholesky()?.solve(error)))
}
