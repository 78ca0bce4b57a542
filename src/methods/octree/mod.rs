//! The `octree` planner (Faverjon and Tournassoud 1988, section 4): free space as a 2ⁿ-tree that is built
//! once, and searched for each query.

mod build;
mod coarse;
mod ends;
mod gross;
mod hand;
mod search;
mod steer;
mod storage;
mod straighten;
#[cfg(test)]
mod tests;
mod wrist;

use std::sync::Arc;

use crate::compute::motion::Tiling;
use crate::geometry::{Octree, Place};
use crate::model::{RobotKind, System};
use crate::query::{Candidate, Outcome, PlanningContext, Proven, Query, Random, Root, discretize};
use crate::verify::Route;
use crate::{Level, Result, Status};
use build::Builder;
pub(crate) use coarse::coarse_tree;
use hand::Hand;
pub(crate) use storage::{Label, OctreeCache};

/// How many chains the hand may fail in, for each of its stand-ins.
const CHAINS: [usize; hand::SHARES.len()] = [2, 16];

pub(crate) fn why_unsupported(system: &System) -> Option<String> {
    let is_one_arm = matches!(system.robots[..], [robot] if robot.kind == RobotKind::Arm);
    match system.dofs.len() {
        ..=Octree::MOST_AXES => (system.tree.joints.len() > Tiling::MOST_JOINTS)
            .then(|| format!("it takes up to {} joints, those that mimic others included", Tiling::MOST_JOINTS)),
        _ if is_one_arm && hand::is_separable(system) => None,
        count => Some(format!(
            "it takes up to 4 degrees of freedom, or one arm whose first three joints carry a hand, and here are {count}"
        )),
    }
}

/// One query on one tree.
struct TreeQuery<'a> {
    context: &'a PlanningContext<'a>,
    builder: &'a Builder<'a>,
    tree: Arc<Octree>,
    /// The level of the tree's smallest cells before this query.
    depth: u32,
    /// What each axis counts for in a distance.
    weights: Place,
    hand: Option<&'a Hand>,
    /// Whether no other tree is left to try, so that this one is worth refining.
    is_last: bool,
    random: Random,
}

/// Why a tree gave no path.
enum Failure {
    /// It has no way at its resolution.
    Exhausted(&'static str),
    Stuck(&'static str),
}

pub(crate) fn plan(query: &Query, goals: &[Vec<f64>]) -> Result<Outcome> {
    let hand = (query.system.dofs.len() > Octree::MOST_AXES).then(|| Hand::of(query.system));
    let axes = if hand.is_some() { hand::ARM } else { query.system.dofs.len() };
    let trees = OctreeCache::open(query, axes)?;
    let space = discretize(query)?;
    let context = PlanningContext::new(query, &space.model)?;
    let weights = std::array::from_fn(|k| space.model.dofs.get(k).map_or(1.0, |dof| dof.weight.into()));
    let mut goals = goals.to_vec();
    let mut place = 0;
    loop {
        let arm = hand.as_ref().map(|hand| hand.on_arm(query.system, hand::SHARES[place]));
        let reduced = arm.as_ref().map(|arm| System::new(query.system.world, [arm]));
        let builder = Builder::new(query, &space, reduced.as_ref().unwrap_or(query.system));
        let mut tree_query = TreeQuery {
            context: &context,
            builder: &builder,
            tree: trees.tree(place, query, &builder)?,
            depth: trees.depth,
            weights,
            hand: hand.as_ref(),
            is_last: hand.is_none() || place + 1 == hand::SHARES.len(),
            random: query.random(),
        };
        let result = tree_query.run(&mut goals, CHAINS[place]);
        query.report.borrow_mut().levels = Level::all_of(&tree_query.tree);
        query.report.borrow_mut().diagnostics.tree = Some(tree_query.tree);
        match result? {
            Ok(proven) => return Ok(Outcome::Solved(proven)),
            Err(failure) if tree_query.is_last => return Ok(failure.outcome(trees.depth)),
            Err(Failure::Exhausted(finding) | Failure::Stuck(finding)) => query.note(format!(
                "with a ball of {:.3} m for all that the hand can sweep, {finding}; so a smaller one stood in",
                hand.as_ref().map_or(0.0, |hand| hand.radius)
            )),
        }
        place += 1;
    }
}

impl Failure {
    fn outcome(self, depth: u32) -> Outcome {
        match self {
            Self::Exhausted(finding) => {
                let advice = match depth < storage::MOST_DEPTH {
                    true => format!("; a higher cell count, such as {}, may find a way", 2 << depth),
                    false => String::new(),
                };
                Outcome::Failed(Status::NoPath, format!("{finding} in a tree {} cells across{advice}", 1 << depth))
            }
            Self::Stuck(finding) => Outcome::Failed(Status::GaveUp, finding.into()),
        }
    }
}

impl TreeQuery<'_> {
    /// Where the scene has targets, `goals` is empty until configurations have to be found for them.
    fn run(&mut self, goals: &mut Vec<Vec<f64>>, chains: usize) -> Result<Result<Proven, Failure>> {
        let query = self.context.query;
        if let Some(proven) = query.straight_to(goals)? {
            return Ok(Ok(proven));
        }
        let Some(first) = self.lead(&query.system.start(), true)? else {
            return Ok(Err(Failure::Exhausted("the start reaches no empty cell")));
        };
        let from = &first[first.len() - 1];
        if goals.is_empty() {
            if self.hand.is_none()
                && let Some((chain, lead)) = self.chain_to_targets(from)?
            {
                return self.finish(&first, &self.line(&chain, from, &lead[lead.len() - 1]), &lead);
            }
            *goals = ends::meeting_targets(self.context, &mut self.random)?;
            if goals.is_empty() {
                return Ok(Err(Failure::Stuck("no free configuration was found that meets the targets")));
            }
        }
        let mut failure = Failure::Exhausted("the goal reaches no empty cell");
        for some in goals.chunks(ends::GOALS) {
            let mut leads = Vec::new();
            for goal in some {
                leads.extend(self.lead(goal, false)?);
            }
            if !leads.is_empty() {
                match (self.connect(&first, &leads, chains)?, &failure) {
                    (Ok(proven), _) => return Ok(Ok(proven)),
                    // A chain was found, so the answer cannot be that there is none.
                    (Err(_), Failure::Stuck(_)) => {}
                    (Err(other), _) => failure = other,
                }
            }
        }
        Ok(Err(failure))
    }

    fn connect(&mut self, first: &Route, leads: &[Route], chains: usize) -> Result<Result<Proven, Failure>> {
        let from = &first[first.len() - 1];
        let mut penalties = gross::Penalties::default();
        let apart = Failure::Exhausted("no chain of empty cells joins the start to the goal");
        if self.hand.is_none() {
            let Some((chain, goal)) = self.chain(from, leads, &penalties)? else { return Ok(Err(apart)) };
            return self.finish(first, &self.line(&chain, from, &leads[goal][leads[goal].len() - 1]), &leads[goal]);
        }
        for _ in 0..chains {
            match self.route_with_hand(from, leads, &mut penalties)? {
                Ok((route, goal)) => return self.finish(first, &route, &leads[goal]),
                Err(false) => return Ok(Err(apart)),
                Err(true) => {}
            }
        }
        Ok(Err(Failure::Stuck("the arm has a way, but the local planner could not get the hand along it")))
    }

    /// Smooths and proves the route along the lead `first`, then `middle`, and back along the lead `last`.
    fn finish(&self, first: &Route, middle: &Route, last: &Route) -> Result<Result<Proven, Failure>> {
        let context = self.context;
        let roots = [first, last].map(|lead| Root { q: context.narrowed(&lead[0]), lead: lead[..1].to_vec() });
        let waypoints = first.iter().chain(&middle[1..]).chain(last.iter().rev().skip(1));
        let candidate =
            Candidate { roots: roots.each_ref(), path: waypoints.flat_map(|q| context.narrowed(q)).collect() };
        Ok(context.finish(&candidate)?.map_err(|_| Failure::Stuck("the verifier refused the path through the cells")))
    }
}
