//! What the random planners share: keeping roots in the start's and the goals' trees (the two sides), and turning an
//! edge that joins them (a bridge) into a proven path.

use std::rc::Rc;

use ordered_float::OrderedFloat;
use smallvec::SmallVec;

use super::context::PlanningContext;
use super::improve;
use super::outcome::Proven;
use super::request::Random;
use super::targets;
use crate::Result;
use crate::base::budget::Deadline;
use crate::compute::motion::{GOAL, Graph, Growth, Round, START, Sampling};
use crate::verify::Verifier;

/// About how many nodes a walker adds.
const NODES_PER_WALKER: usize = 4;
/// A call of the kernels takes no further round once it may add this many nodes, which bounds its time and memory.
const MAX_NODES_PER_CALL: usize = 1 << 16;

/// The most bridges of one round that the verifier is asked about.
const MAX_BRIDGES: usize = 8;

/// The first goals for targets are up to this many times as far from the start as the nearest.
const NEAR_GOAL_RATIO: f32 = 1.15;

/// The most ends that are remembered for further escape searches.
const MAX_TIGHT_ENDS: usize = 4;

/// The rounds of an escape search for a side that has no root yet, and for one that has.
const FIRST_ROOT_ROUNDS: u32 = 256;
const FURTHER_ROOT_ROUNDS: u32 = 16;
/// The clearances, in sample spacings, that are tried in turn to find which two bodies are close at a tight end.
const PROBE_CLEARANCE_SPACINGS: [f64; 3] = [0.1, 0.3, 1.0];

pub(crate) struct Forest<'a> {
    pub context: Rc<PlanningContext<'a>>,
    pub graph: Graph,
    pub random: Random,
    pub sampling: Sampling,
    /// The goal configurations that are known at first, nearest first.
    goals: &'a [Vec<f64>],
    /// The start or goals that the kernels see as colliding, each with its side.
    tight_ends: Vec<(usize, Vec<f64>)>,
    /// The node count at which more roots are next sought.
    next_reseed_size: usize,
}

impl<'a> Forest<'a> {
    pub(super) fn new(context: PlanningContext<'a>, goals: &'a [Vec<f64>]) -> Self {
        Self {
            graph: Graph::new(context.model.dofs.len()),
            random: context.query.random(),
            sampling: context.sampling(),
            goals,
            tight_ends: Vec::new(),
            next_reseed_size: context.collision.widening().nodes_before_more_roots,
            context: Rc::new(context),
        }
    }

    pub(super) async fn add_initial_roots(&mut self) -> Result<()> {
        let system = self.context.query.system;
        let start = system.start();
        let mut ends = [std::slice::from_ref(&start), self.goals].concat();
        if self.has_targets() {
            // The search ends at the first goal that it connects to, so distant goals are left out at first.
            let away =
                |q: &Vec<f64>| self.context.model.separation(&self.context.narrowed(&start), &self.context.narrowed(q));
            let farthest = self.goals.first().map_or(0.0, |nearest| NEAR_GOAL_RATIO * away(nearest));
            ends.retain(|end| away(end) <= farthest);
            if self.context.model.potentials.is_some() {
                ends.extend(targets::find_goals(&self.context, &mut self.random).await?);
            }
        }
        self.add_roots(&ends, true).await?;
        self.follow_last_route()
    }

    /// Seeds each tree with the part of the query's last route that is still free, starting from that tree's end.
    fn follow_last_route(&mut self) -> Result<()> {
        let context = &*self.context;
        let route = Vec::from_iter(context.query.last_route.iter().map(|q| context.narrowed(q)));
        if route.is_empty() {
            return Ok(());
        }
        let edges = route.windows(2).flat_map(|edge| context.model.unwrapped(edge.iter().map(Vec::as_slice)));
        let free = context.collision.check_edges(&Vec::from_iter(edges), self.sampling)?;
        for side in [START, GOAL] {
            let from_end = |count: usize, steps: usize| if side == START { steps } else { count - 1 - steps };
            let root = self.graph.members[side].first().copied();
            let Some(mut node) = root.filter(|&root| self.graph.at(root) == route[from_end(route.len(), 0)]) else {
                continue;
            };
            for steps in (0..free.len()).take_while(|&steps| free[from_end(free.len(), steps)]) {
                node = self.graph.add(side, node, &route[from_end(route.len(), steps + 1)]);
            }
        }
        Ok(())
    }

    pub fn has_targets(&self) -> bool {
        self.context.query.system.has_targets()
    }

    /// Adds roots for some ends. The first is the start if `from_start`, and the others are goals.
    async fn add_roots(&mut self, ends: &[Vec<f64>], from_start: bool) -> Result<()> {
        for (index, root) in self.context.roots(ends, from_start, &mut self.random).await?.into_iter().enumerate() {
            let side = if from_start && index == 0 { START } else { GOAL };
            if root.as_ref().is_none_or(|root| root.lead.len() > 1) && self.tight_ends.len() < MAX_TIGHT_ENDS {
                self.tight_ends.push((side, ends[index].clone()));
            }
            if let Some(root) = root {
                self.graph.add_root(side, root);
            }
        }
        Ok(())
    }

    /// Adds roots while a side has none, and each time that the graph has doubled, because a root may lie in an
    /// isolated part of free space.
    pub(super) async fn replenish_roots(&mut self) -> Result<()> {
        self.context.query.pause()?;
        if self.graph.len() < self.next_reseed_size && self.graph.members.iter().all(|side| !side.is_empty()) {
            return Ok(());
        }
        if self.has_targets() {
            let goals = targets::find_goals(&self.context, &mut self.random).await?;
            self.add_roots(&goals, false).await?;
        }
        for (side, end) in &self.tight_ends {
            let rounds = if self.graph.members[*side].is_empty() { FIRST_ROOT_ROUNDS } else { FURTHER_ROOT_ROUNDS };
            let root = self.context.way_out(end, *side == START, rounds, &mut self.random).await?;
            if let Some(root) = root {
                self.graph.add_root(*side, root);
            }
        }
        self.next_reseed_size = (2 * self.graph.len()).max(self.next_reseed_size);
        Ok(())
    }

    /// The length of the way over a bridge between the sides.
    fn length(&self, bridge: [usize; 2]) -> f32 {
        let edge = |edge: &[usize]| self.context.model.separation(self.graph.at(edge[0]), self.graph.at(edge[1]));
        self.graph.chain(bridge).windows(2).map(edge).sum()
    }

    /// Runs as many rounds of walkers as suit the backend, and returns a proven path if the trees have connected.
    /// Otherwise, with workspace targets, it tries inverse kinematics from the lowest local minimum to add a goal.
    ///
    /// `next` makes each round, given about how many nodes the graph will have by then.
    pub async fn grow(&mut self, mut next: impl FnMut(&mut Self, usize) -> Round) -> Result<Option<Proven>> {
        let context = &*self.context.clone();
        let count = if self.graph.members[GOAL].is_empty() { 1 } else { context.collision.widening().rounds_per_call };
        let mut rounds = SmallVec::<[Round; 1]>::new();
        let mut expected_nodes = self.graph.len();
        let mut max_new_nodes = 0;
        while rounds.len() < count && max_new_nodes < MAX_NODES_PER_CALL {
            let round = next(self, expected_nodes);
            expected_nodes += NODES_PER_WALKER * round.walkers as usize;
            max_new_nodes += round.max_nodes();
            rounds.push(round);
        }
        let growth = Growth { rounds: &rounds, sampling: self.sampling };
        let grown = context.collision.grow(&mut self.graph, &growth).await?;
        let mut minima = grown.minima.chunks(context.model.dofs.len());
        minima.clone().for_each(|q| context.query.met_minimum(q.iter().copied()));
        let wants_goal = self.has_targets() && grown.bridges.is_empty();
        if let Some(q) = grown.lowest.filter(|_| wants_goal).and_then(|lowest| minima.nth(lowest)) {
            let goal = targets::goal_near(context, q, &mut self.random)?;
            self.add_roots(goal.as_slice(), false).await?;
        }
        self.prove_shortest_bridge(grown.bridges).await
    }

    /// A proven path over one of the bridges. A wide round finds many, and the shortest is the best start for
    /// smoothing.
    pub async fn prove_shortest_bridge(&mut self, mut bridges: Vec<[usize; 2]>) -> Result<Option<Proven>> {
        bridges.sort_by_cached_key(|&bridge| OrderedFloat(self.length(bridge)));
        for bridge in bridges.into_iter().take(MAX_BRIDGES) {
            if let Some(proven) = self.prove_bridge(bridge).await? {
                return Ok(Some(proven));
            }
        }
        Ok(None)
    }

    /// Tries to prove the path through one bridge. An edge that the verifier rejects is removed from the graph.
    async fn prove_bridge(&mut self, bridge: [usize; 2]) -> Result<Option<Proven>> {
        let chain = self.graph.chain(bridge);
        let Some(candidate) = self.graph.candidate(&chain) else { return Ok(None) };
        match improve::finish(&self.context, &candidate).await? {
            Ok(proven) => return Ok(Some(proven)),
            Err(edge) => self.graph.cut([chain[edge], chain[edge + 1]]),
        }
        self.sampling.after_slip(self.context.model.spacing);
        Ok(None)
    }

    /// Text for a failure message that names two bodies that are too close for the kernels at the start or goal.
    fn describe_tight_end(&self, side: usize) -> String {
        let system = self.context.query.system;
        let verifier = Verifier::new(system, Deadline::NEVER);
        let extra_clearances = PROBE_CLEARANCE_SPACINGS.map(|share| share * f64::from(self.context.model.spacing));
        let ends = self.tight_ends.iter().filter(|(own, _)| *own == side).take(1);
        let contact = ends
            .flat_map(|(_, q)| extra_clearances.map(|extra| (q, extra)))
            .find_map(|(q, extra)| verifier.keeping(q, q, extra).ok()?);
        contact
            .map(|contact| contact.names(system))
            .map_or(String::new(), |[a, b]| format!(", where `{a}` is close to `{b}`"))
    }

    pub(super) fn progress(&self) -> String {
        let [from_start, from_goal] = self.graph.sizes();
        match (from_start, from_goal) {
            (0, _) => format!("no way was found out of the tight place at the start{}", self.describe_tight_end(START)),
            (_, 0) if self.has_targets() && self.tight_ends.is_empty() => targets::NO_GOAL.into(),
            (_, 0) => format!("no way was found into the tight place at the goal{}", self.describe_tight_end(GOAL)),
            _ => format!(
                "{from_start} configurations reached from the start had not met {from_goal} reached from the goal"
            ),
        }
    }
}
