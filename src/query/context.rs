//! A query as the kernels see it, and the conversions between their `f32` paths and proven ones.

use ordered_float::OrderedFloat;
use rand::RngExt;

use super::request::{Query, Random};
use crate::Result;
use crate::compute::motion::{CollisionKernels, Root, Sampling, SphereModel};
use crate::geometry::wrap_angle;
use crate::model::DofKind;
use crate::verify::Route;

/// The rounds of the first [`PlanningContext::way_out`] search from a start or goal that the kernels see as blocked.
pub(crate) const WAY_OUT_ROUNDS: u32 = 8;

/// A query with its sphere model loaded into the kernels.
pub(crate) struct PlanningContext<'a> {
    pub query: &'a Query<'a>,
    pub model: &'a SphereModel,
    pub collision: Box<dyn CollisionKernels + 'a>,
}

impl<'a> PlanningContext<'a> {
    pub fn new(query: &'a Query<'a>, model: &'a SphereModel) -> Result<Self> {
        Ok(Self { query, model, collision: query.kernels.load(model, &query.deadline)? })
    }

    /// How edges are tested during a search.
    pub fn sampling(&self) -> Sampling {
        Sampling { spacing: self.model.spacing, pad: 0.0 }
    }

    /// `q` for the kernels, with angles small enough for `f32`.
    pub fn narrowed(&self, q: &[f64]) -> Vec<f32> {
        let dofs = self.query.system.dofs.iter();
        dofs.zip(q)
            .map(|(dof, &value)| if dof.kind == DofKind::Wrapping { wrap_angle(value) } else { value } as f32)
            .collect()
    }

    /// Converts a kernel configuration to `f64`, within the joint limits and with angles unwrapped to be nearest
    /// `near`.
    pub fn widened(&self, near: &[f64], q: &[f32]) -> Vec<f64> {
        let mut q: Vec<f64> = q.iter().copied().map(f64::from).collect();
        self.query.system.legalise(&mut q);
        self.query.system.unwrapped(near, &q)
    }

    /// A tree root for each of `ends`, or None where none was found. If `from_start`, the first end is the start.
    pub async fn roots(&self, ends: &[Vec<f64>], from_start: bool, random: &mut Random) -> Result<Vec<Option<Root>>> {
        let narrowed: Vec<Vec<f32>> = ends.iter().map(|end| self.narrowed(end)).collect();
        let evaluations = self.collision.evaluate_shared(&narrowed.concat(), self.model.spacing).await?;
        let mut roots = Vec::new();
        for (index, (q, evaluation)) in narrowed.into_iter().zip(evaluations).enumerate() {
            let is_start = from_start && index == 0;
            roots.push(match evaluation.clearance > 0.0 {
                true => Some(Root { q, clearance: evaluation.clearance, lead: vec![ends[index].clone()] }),
                // Once one goal has a root, no escape search is spent on further goals.
                false if !is_start && roots[usize::from(from_start)..].iter().any(Option::is_some) => None,
                false => self.way_out(&ends[index], is_start, WAY_OUT_ROUNDS, random).await?,
            });
        }
        Ok(roots)
    }

    /// Escapes from a start or goal that is free, but that the conservative sphere model sees as colliding. A small
    /// tree of steps, each checked on the exact geometry, grows for up to `rounds` rounds, until it reaches a
    /// configuration that the kernels see as free.
    pub async fn way_out(&self, end: &[f64], is_start: bool, rounds: u32, random: &mut Random) -> Result<Option<Root>> {
        const BATCH: usize = 64;
        let verifier = self.query.verifier;
        let spacing = self.model.spacing;
        // The way in to a goal inside the margin is a way out of it, reversed.
        let is_close = is_start || !verifier.goal_allowances(end)?.is_empty();
        let mut leads: Vec<Route> = vec![vec![end.to_vec()]];
        for round in 0..rounds {
            self.query.deadline.step()?;
            let longest = (spacing + self.model.header.margin) * (4 << round.min(4)) as f32;
            let mut moves: Vec<f32> = Vec::new();
            let mut sources: Vec<usize> = Vec::new();
            for _ in 0..BATCH {
                let source = random.random_range(leads.len() / 2..leads.len());
                let from = self.narrowed(&leads[source][leads[source].len() - 1]);
                let length = longest * 0.1f32.powf(random.random());
                let share = random.random::<f32>();
                let chosen = random.random_range(0..from.len());
                moves.extend(self.model.dofs.iter().zip(from).enumerate().map(|(i, (dof, value))| {
                    let moves = i == chosen || random.random::<f32>() < share;
                    dof.stepped(value, f32::from(moves) * random.random_range(-length..length) / dof.reach)
                }));
                sources.push(source);
            }
            let evaluations = self.collision.evaluate_shared(&moves, spacing).await?;
            let mut order: Vec<usize> = (0..BATCH).collect();
            order.sort_by_cached_key(|&index| OrderedFloat(-evaluations[index].clearance));
            if is_close && self.model.header.margin > 0.0 {
                // The shortest escape keeps the least of the path inside the safety margin.
                let free = order.partition_point(|&index| evaluations[index].clearance > 0.0);
                let away =
                    |index: usize| self.model.separation(&self.narrowed(end), &moves[index * end.len()..][..end.len()]);
                order[..free].sort_by_cached_key(|&index| OrderedFloat(away(index)));
            }
            for index in order.into_iter().take(BATCH / 2) {
                let q = &moves[index * end.len()..][..end.len()];
                let mut lead = leads[sources[index]].clone();
                let to = self.widened(&lead[lead.len() - 1], q);
                if verifier.is_clear_from(&lead[lead.len() - 1], &to, is_close)? {
                    lead.push(to);
                    let clearance = evaluations[index].clearance;
                    if clearance > 0.0 {
                        return Ok(Some(Root { q: q.to_vec(), clearance, lead }));
                    }
                    leads.push(lead);
                }
            }
        }
        Ok(None)
    }

    /// The whole route from the start to the goal, given the lead from each to its end of `path`.
    pub fn route(&self, [first, last]: [&[Vec<f64>]; 2], path: &[f32]) -> Route {
        let mut route = first.to_vec();
        let waypoints = path.chunks(self.model.dofs.len());
        for q in waypoints.clone().take(waypoints.len() - 1).skip(1) {
            route.push(self.widened(&route[route.len() - 1], q));
        }
        for q in last.iter().rev() {
            route.push(self.query.system.unwrapped(&route[route.len() - 1], q));
        }
        route
    }
}
