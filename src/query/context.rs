//! A query as the kernels see it, and the conversions between their `f32` paths and proven ones.

use pollster::block_on;
use rand::RngExt;

use super::outcome::{Outcome, Proven, Stop};
use super::partial_shortcuts::even_out;
use super::request::{Query, Random};
use super::stopwatch::Phase;
use crate::base::budget::Deadline;
use crate::base::sorting::SortByRank;
use crate::compute::motion::{Candidate, CollisionKernels, Root, Sampling, SphereModel};
use crate::geometry::wrap_angle;
use crate::model::DofKind;
use crate::verify::Route;
use crate::{Error, Result};

/// The rounds of the first [`PlanningContext::way_out`] search from a start or goal that the kernels see as blocked.
pub(crate) const WAY_OUT_ROUNDS: u32 = 8;
/// How often smoothing is tried, each time with samples twice as dense.
const SMOOTHING_ATTEMPTS: u32 = 4;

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

    /// The random key and the edge sampling for one attempt at smoothing a path whose ends have this `clearance`.
    fn smoothing(&self, clearance: f32, attempt: u32) -> (u32, Sampling) {
        let pad = (self.model.spacing * (1 << attempt) as f32 / 16.0).min(clearance / 2.0);
        let sampling = Sampling { spacing: self.model.spacing / (1 << attempt) as f32, pad: pad.max(0.0) };
        ((self.query.seed as u32).wrapping_add(attempt << 8), sampling)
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
        let mut leads: Vec<Route> = vec![vec![end.to_vec()]];
        for round in 0..rounds {
            self.query.deadline.check()?;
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
            order.sort_by_rank(|&index| -f64::from(evaluations[index].clearance));
            if is_start && self.model.header.margin > 0.0 {
                // The shortest escape keeps the least of the path inside the safety margin.
                let free = order.partition_point(|&index| evaluations[index].clearance > 0.0);
                let away =
                    |index: usize| self.model.separation(&self.narrowed(end), &moves[index * end.len()..][..end.len()]);
                order[..free].sort_by_rank(|&index| away(index).into());
            }
            for index in order.into_iter().take(BATCH / 2) {
                let q = &moves[index * end.len()..][..end.len()];
                let mut lead = leads[sources[index]].clone();
                let to = self.widened(&lead[lead.len() - 1], q);
                if verifier.is_clear_from(&lead[lead.len() - 1], &to, is_start)? {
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

    /// Smooths and proves a route from the start to a goal that was found on the exact geometry.
    pub fn finish_route(&self, route: &[Vec<f64>]) -> Outcome {
        let ends = [&route[0], &route[route.len() - 1]];
        let evaluations = self.collision.evaluate(&ends.map(|end| self.narrowed(end)).concat(), self.model.spacing)?;
        let roots = [0, 1].map(|side| Root {
            q: self.narrowed(ends[side]),
            clearance: evaluations[side].clearance,
            lead: vec![ends[side].clone()],
        });
        let path = route.iter().flat_map(|q| self.narrowed(q)).collect();
        let refused = |step| Stop::gave_up(format!("the verifier refused step {step} of the path that was found"));
        block_on(self.finish(&Candidate { roots: roots.each_ref(), path }))?.map_err(refused)
    }

    /// One attempt at smoothing a candidate by the `deadline`, if the verifier accepts its result.
    async fn smoothed(&self, candidate: &Candidate<'_>, attempt: u32, deadline: &Deadline) -> Result<Option<Proven>> {
        let query = self.query;
        if !query.smooth || deadline.passed() {
            return Ok(None);
        }
        let (key, sampling) = self.smoothing(candidate.roots[0].clearance.min(candidate.roots[1].clearance), attempt);
        let smoothing = async {
            let collision = query.kernels.load(self.model, deadline)?;
            let path = collision.smooth(&candidate.path, key, sampling).await?;
            even_out(query, self.model, &*collision, path, sampling)
        };
        match query.timed_async(Phase::Smooth, smoothing).await {
            Err(Error::TimedOut) => Ok(None),
            path => Ok(query.prove(&self.route(candidate.roots.map(|root| &root.lead[..]), &path?))?.ok()),
        }
    }

    /// Smooths and proves a candidate, or gives the edge of its path that the verifier refuses.
    ///
    /// The smoothed path is tried first, as it nearly always passes. If it fails and the unsmoothed path passes,
    /// smoothing is tried again with finer samples. If that fails too, the unsmoothed path is returned.
    pub async fn finish(&self, candidate: &Candidate<'_>) -> Result<Result<Proven, usize>> {
        let query = self.query;
        let leads = candidate.roots.map(|root| &root.lead[..]);
        // The other half of the time is kept for the proofs.
        let deadline = query.deadline.share(0.5);
        if let Some(proven) = self.smoothed(candidate, 0, &deadline).await? {
            return Ok(Ok(proven));
        }
        let raw = match query.prove(&self.route(leads, &candidate.path))? {
            Ok(proven) => proven,
            Err(step) => {
                let edges = candidate.path.len() / self.model.dofs.len() - 1;
                return Ok(Err((step + 1).saturating_sub(candidate.roots[0].lead.len()).min(edges - 1)));
            }
        };
        for attempt in 1..SMOOTHING_ATTEMPTS {
            match self.smoothed(candidate, attempt, &deadline).await {
                Ok(Some(proven)) => return Ok(Ok(proven)),
                Ok(None) | Err(Error::TimedOut) => {}
                Err(error) => return Err(error),
            }
        }
        if query.smooth {
            query.note("no smoothed path could be proven in time, so this is the path as it was found");
        }
        Ok(Ok(raw))
    }
}
