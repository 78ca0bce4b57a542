//! The `octree` planner (Faverjon and Tournassoud 1988, section 4): free space as a 2ⁿ-tree that is built
//! once, and searched for each query.

mod build;
mod coarse;
mod ends;
mod gross;
mod hand;
mod search;
mod shelf;
mod steer;
mod straighten;
#[cfg(test)]
mod tests;
mod wrist;

use std::sync::Arc;

use super::query::{Outcome, Proven, Query, Random};
use super::terrain::{Candidate, Root, Terrain, survey};
use crate::compute::motion::Tiling;
use crate::geometry::{Octree, Place};
use crate::scene::{RobotKind, System};
use crate::trajectory::Route;
use crate::{Level, Result, Status};
use build::Builder;
pub(super) use coarse::coarse_tree;
use hand::Hand;
pub(super) use shelf::{Label, Shelf};

/// How many chains the hand may fail in, for each of its stand-ins.
const CHAINS: [usize; hand::SHARES.len()] = [2, 16];

pub(super) fn objection(system: &System) -> Option<String> {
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
struct Journey<'a> {
    terrain: &'a Terrain<'a>,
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
enum Setback {
    /// It has no way at its resolution.
    Exhausted(&'static str),
    Stuck(&'static str),
}

pub(super) fn plan(query: &Query, goals: &[Vec<f64>]) -> Result<Outcome> {
    let hand = (query.system.dofs.len() > Octree::MOST_AXES).then(|| Hand::of(query.system));
    let axes = if hand.is_some() { hand::ARM } else { query.system.dofs.len() };
    let (shelf, survey) = (Shelf::open(query, axes)?, survey(query)?);
    let terrain = Terrain::new(query, &survey.model)?;
    let weights = std::array::from_fn(|k| survey.model.dofs.get(k).map_or(1.0, |dof| dof.weight.into()));
    let (mut goals, mut place) = (goals.to_vec(), 0);
    loop {
        let arm = hand.as_ref().map(|hand| hand.on_arm(query.system, hand::SHARES[place]));
        let reduced = arm.as_ref().map(|arm| System::new(query.system.world, [arm]));
        let builder = Builder::new(query, &survey, reduced.as_ref().unwrap_or(query.system));
        let mut journey = Journey {
            terrain: &terrain,
            builder: &builder,
            tree: shelf.tree(place, query, &builder)?,
            depth: shelf.depth,
            weights,
            hand: hand.as_ref(),
            is_last: hand.is_none() || place + 1 == hand::SHARES.len(),
            random: query.random(),
        };
        let result = journey.run(&mut goals, CHAINS[place]);
        query.report.borrow_mut().levels = Level::all_of(&journey.tree);
        query.report.borrow_mut().sidelights.tree = Some(journey.tree);
        match result? {
            Ok(proven) => return Ok(Outcome::Solved(proven)),
            Err(setback) if journey.is_last => return Ok(setback.outcome(shelf.depth)),
            Err(Setback::Exhausted(finding) | Setback::Stuck(finding)) => query.note(format!(
                "with a ball of {:.3} m for all that the hand can sweep, {finding}; so a smaller one stood in",
                hand.as_ref().map_or(0.0, |hand| hand.radius)
            )),
        }
        place += 1;
    }
}

impl Setback {
    fn outcome(self, depth: u32) -> Outcome {
        match self {
            Self::Exhausted(finding) => {
                let advice = match depth < shelf::MOST_DEPTH {
                    true => format!("; a higher cell count, such as {}, may find a way", 2 << depth),
                    false => String::new(),
                };
                Outcome::Failed(Status::NoPath, format!("{finding} in a tree {} cells across{advice}", 1 << depth))
            }
            Self::Stuck(finding) => Outcome::Failed(Status::GaveUp, finding.into()),
        }
    }
}

impl Journey<'_> {
    /// Where the scene has targets, `goals` is empty until configurations have to be found for them.
    fn run(&mut self, goals: &mut Vec<Vec<f64>>, chains: usize) -> Result<Result<Proven, Setback>> {
        let query = self.terrain.query;
        if let Some(proven) = query.straight_to(goals)? {
            return Ok(Ok(proven));
        }
        let Some(first) = self.lead(&query.system.start(), true)? else {
            return Ok(Err(Setback::Exhausted("the start reaches no empty cell")));
        };
        let from = &first[first.len() - 1];
        if goals.is_empty() {
            if self.hand.is_none()
                && let Some((chain, lead)) = self.chain_to_targets(from)?
            {
                return self.finish(&first, &self.line(&chain, from, &lead[lead.len() - 1]), &lead);
            }
            *goals = ends::meeting_targets(self.terrain, &mut self.random)?;
            if goals.is_empty() {
                return Ok(Err(Setback::Stuck("no free configuration was found that meets the targets")));
            }
        }
        let mut setback = Setback::Exhausted("the goal reaches no empty cell");
        for some in goals.chunks(ends::GOALS) {
            let mut leads = Vec::new();
            for goal in some {
                leads.extend(self.lead(goal, false)?);
            }
            if !leads.is_empty() {
                match (self.connect(&first, &leads, chains)?, &setback) {
                    (Ok(proven), _) => return Ok(Ok(proven)),
                    // A chain was found, so the answer cannot be that there is none.
                    (Err(_), Setback::Stuck(_)) => {}
                    (Err(other), _) => setback = other,
                }
            }
        }
        Ok(Err(setback))
    }

    fn connect(&mut self, first: &Route, leads: &[Route], chains: usize) -> Result<Result<Proven, Setback>> {
        let (from, mut tolls) = (&first[first.len() - 1], gross::Tolls::default());
        let apart = Setback::Exhausted("no chain of empty cells joins the start to the goal");
        if self.hand.is_none() {
            let Some((chain, goal)) = self.chain(from, leads, &tolls)? else { return Ok(Err(apart)) };
            return self.finish(first, &self.line(&chain, from, &leads[goal][leads[goal].len() - 1]), &leads[goal]);
        }
        for _ in 0..chains {
            match self.route_with_hand(from, leads, &mut tolls)? {
                Ok((route, goal)) => return self.finish(first, &route, &leads[goal]),
                Err(false) => return Ok(Err(apart)),
                Err(true) => {}
            }
        }
        Ok(Err(Setback::Stuck("the arm has a way, but the local planner could not get the hand along it")))
    }

    /// Smooths and proves the route along the lead `first`, then `middle`, and back along the lead `last`.
    fn finish(&self, first: &Route, middle: &Route, last: &Route) -> Result<Result<Proven, Setback>> {
        let terrain = self.terrain;
        let roots = [first, last].map(|lead| Root { q: terrain.narrowed(&lead[0]), lead: lead[..1].to_vec() });
        let waypoints = first.iter().chain(&middle[1..]).chain(last.iter().rev().skip(1));
        let candidate =
            Candidate { roots: roots.each_ref(), path: waypoints.flat_map(|q| terrain.narrowed(q)).collect() };
        Ok(terrain.finish(&candidate)?.map_err(|_| Setback::Stuck("the verifier refused the path through the cells")))
    }
}
