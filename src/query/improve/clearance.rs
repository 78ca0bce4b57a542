//! Moves a proven path away from the obstacles: to the wanted clearance where there is room, and to the middle of a
//! passage where there is not. This serves the methods whose own smoothing ignores clearance.

use pollster::block_on;

use super::driver::propose;
use crate::Result;
use crate::compute::Cpu;
use crate::compute::motion::{CollisionKernels, Sampling};
use crate::geometry::{shortcut, single};
use crate::model::RobotKind;
use crate::query::context::PlanningContext;
use crate::query::discretization::discretize;
use crate::query::outcome::{Proven, Stop, optional};
use crate::query::request::Query;
use crate::verify::Route;

/// The number of gradient steps that each waypoint may take.
const ROUNDS: usize = 12;
/// Waypoints aim at this multiple of the wanted clearance, because the steps between them pass closer to obstacles.
const AIM: f32 = 1.1;
/// The most waypoints that a path is cut into.
const MAX_WAYPOINTS: f32 = 20_000.0;

/// Returns a single robot's path moved to the `wanted` clearance, in metres, or the original path if the moved one
/// cannot be proven in time.
pub(crate) fn keep_clear(query: &Query, found: Proven, wanted: f64) -> Result<Proven> {
    // Many small steps in a row suit the CPU, whichever backend searched.
    let query = &Query { kernels: &Cpu::new(), deadline: query.deadline.share(0.9), ..query.clone() };
    let moved = block_on(propose(query, async { moved_out(query, &found.route(query.system), wanted as f32) }));
    Ok(optional(moved.map_err(Stop::from))?.flatten().unwrap_or_else(|| {
        query.note("no path with more clearance could be proven in time, so this is the path as it was found");
        found
    }))
}

struct Pusher<'a> {
    context: &'a PlanningContext<'a>,
    /// Collision kernels for the obstacles alone, with spheres that are smaller by `slack`, so that small clearances
    /// can still be measured.
    obstacles: &'a dyn CollisionKernels,
    slack: f32,
    wanted: f32,
}

fn moved_out(query: &Query, route: &[Vec<f64>], wanted: f32) -> Result<Route> {
    let system = query.system;
    let space = discretize(query)?;
    let context = &PlanningContext::new(query, &space.model)?;
    let slack = space.doubt();
    let mut model = space.model.clone().thinned(slack);
    model.pairs.clear();
    let pusher = Pusher { context, obstacles: &*query.kernels.load(&model, &query.deadline)?, slack, wanted };

    let motion = |step: &[Vec<f64>]| model.motion(&single(&step[0]), &single(&step[1]));
    let piece = wanted.max(model.spacing).max(route.windows(2).map(motion).sum::<f32>() / MAX_WAYPOINTS);
    let mut fine = vec![route[0].clone()];
    for step in route.windows(2) {
        let pieces = (motion(step) / piece).ceil().max(1.0);
        fine.extend(system.within(&step[0], &step[1], pieces.into()));
        fine.push(step[1].clone());
    }
    let mut loose = Vec::from_iter(1..fine.len() - 1);
    for round in 0..ROUNDS {
        // Even and odd waypoints move in separate passes, so that each is tested against neighbours that stay fixed.
        let halves =
            [0, 1].map(|parity| pusher.push(&mut fine, loose.iter().copied().filter(|at| at % 2 == parity), round));
        loose = halves.into_iter().collect::<Result<Vec<_>>>()?.concat();
    }
    let kept = shortcut::greedy(fine.len(), |from, to| pusher.may_cut(&fine[from..=to]))?;
    Ok(kept.into_iter().map(|at| fine[at].clone()).collect())
}

impl Pusher<'_> {
    fn clearances(&self, configurations: &[f32]) -> Result<Vec<f32>> {
        let found = self.obstacles.evaluate(configurations, self.slack + 1.5 * self.wanted)?;
        Ok(found.into_iter().map(|found| found.clearance.max(0.0) - self.slack).collect())
    }

    /// Moves some waypoints up the gradient of their clearance, perpendicular to the path. Returns the indices of those
    /// that may gain more clearance in another round.
    fn push(&self, route: &mut [Vec<f64>], which: impl Iterator<Item = usize>, round: usize) -> Result<Vec<usize>> {
        let dofs = &self.context.model.dofs;
        let which = Vec::from_iter(which);
        let now = self.clearances(&Vec::from_iter(which.iter().flat_map(|&at| single(&route[at]))))?;
        let tight =
            Vec::from_iter(which.into_iter().zip(now).filter(|(_, clearance)| *clearance < 0.98 * AIM * self.wanted));
        // Steps shrink, so that a waypoint in a passage comes to rest in its middle.
        let longest = 0.6 * self.wanted * 0.85f32.powi(round as i32);
        let nudge = longest / 4.0;
        let mut probes = Vec::new();
        for (at, _) in &tight {
            for (dof, way) in (0..dofs.len()).flat_map(|dof| [(dof, -nudge), (dof, nudge)]) {
                probes.extend(
                    route[*at]
                        .iter()
                        .enumerate()
                        .map(|(own, &value)| value as f32 + f32::from(own == dof) * way / dofs[dof].reach),
                );
            }
        }
        let around = self.clearances(&probes)?;
        let mut moves = Vec::new();
        for (&(at, clearance), around) in tight.iter().zip(around.chunks(2 * dofs.len())) {
            // Both are in the model's metric.
            let mut slope = Vec::from_iter(
                around.chunks(2).zip(dofs).map(|(two, dof)| (two[1] - two[0]) * dof.reach / (2.0 * nudge * dof.weight)),
            );
            let along = Vec::from_iter(
                (0..dofs.len()).map(|dof| (route[at + 1][dof] - route[at - 1][dof]) as f32 * dofs[dof].weight),
            );
            let dot = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
            let share = dot(&slope, &along) / dot(&along, &along).max(1e-20);
            slope.iter_mut().zip(&along).for_each(|(part, along)| *part -= share * along);
            let steepness = dot(&slope, &slope).sqrt().max(0.2);
            let step = (AIM * self.wanted - clearance).min(longest) / (steepness * steepness);
            let mut q = Vec::from_iter(
                (0..dofs.len()).map(|dof| route[at][dof] + f64::from(step * slope[dof] / dofs[dof].weight)),
            );
            self.context.query.system.legalise(&mut q);
            moves.push(q);
        }
        let after = self.clearances(&Vec::from_iter(moves.iter().flat_map(|q| single(q))))?;
        let edges = tight.iter().zip(&moves).flat_map(|(&(at, _), q)| [&route[at - 1], q, &route[at + 1], q]);
        let fine = Sampling { spacing: self.context.model.spacing / 2.0, pad: 0.0 };
        let free = self.context.collision.check_edges(&Vec::from_iter(edges.flat_map(|q| single(q))), fine)?;
        let verifier = self.context.query.verifier;
        for (((&(at, before), q), after), free) in tight.iter().zip(moves).zip(after).zip(free.chunks(2)) {
            // Next to a waypoint that almost touches an obstacle, only the exact geometry can tell whether a step is
            // clear.
            let is_clear =
                |side: usize| Ok::<_, crate::Error>(free[side] || verifier.is_clear(&route[at - 1 + 2 * side], &q)?);
            if after > before && self.is_no_dearer(&route[at - 1..=at + 1], Some(&q)) && is_clear(0)? && is_clear(1)? {
                route[at] = q;
            }
        }
        Ok(tight.into_iter().map(|(at, _)| at).collect())
    }

    /// Whether going straight between the ends of `stretch`, through `via` if given, accumulates at most slightly more
    /// map cost than `stretch` does.
    fn is_no_dearer(&self, stretch: &[Vec<f64>], via: Option<&[f64]>) -> bool {
        let system = self.context.query.system;
        let world = system.world;
        if world.cost_weight_for(true) == 0.0 || system.robots[0].kind == RobotKind::Arm {
            return true;
        }
        let cost =
            |via: &[f64]| world.cost_along(&stretch[0], via) + world.cost_along(via, &stretch[stretch.len() - 1]);
        via.map_or_else(|| world.is_no_dearer(stretch), |via| cost(via) <= 1.2 * cost(&stretch[1]))
    }

    /// Whether one straight step can take the place of a stretch.
    fn may_cut(&self, stretch: &[Vec<f64>]) -> Result<bool> {
        let edge = [single(&stretch[0]), single(&stretch[stretch.len() - 1])].concat();
        let spacing = self.context.model.spacing;
        let roomy = Sampling { spacing: spacing.max(self.wanted / 2.0), pad: self.slack + self.wanted };
        Ok(self.obstacles.check_edges(&edge, roomy)?[0]
            && self.context.collision.check_edges(&edge, Sampling { spacing, pad: 0.0 })?[0]
            && self.is_no_dearer(stretch, None))
    }
}
