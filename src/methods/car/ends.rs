//! Runs a car's searches from its two ends.

use std::cell::OnceCell;

use super::checker::ArcChecker;
use super::drive::{DrivingCosts, Primitive, reversals};
use super::search::{Estimate, Patience, Resolution, Search};
use crate::Result;
use crate::base::budget::Deadline;
use crate::geometry::curves::Place;
use crate::model::GoalTolerance;
use crate::query::{Outcome, Query, Stop, optional};

/// How many nodes the first search expands before the search from the other end begins.
const HEAD_START: usize = 1000;
/// The most nodes in one search, at about 150 bytes each.
const MAX_NODES: usize = 1 << 23;

/// One query's searches. End 0 is the start, and end 1 the goals.
pub(super) struct Searches<'a> {
    pub query: &'a Query<'a>,
    pub checker: &'a ArcChecker<'a>,
    pub ends: &'a [Vec<Place>; 2],
    /// Whether the last end is the robot's goal, whose tolerance then holds.
    pub ends_at_goal: bool,
    /// Makes the estimate for the search from an end.
    pub make_estimate: &'a dyn Fn(usize) -> Result<Box<Estimate<'a>>>,
    pub estimates: [OnceCell<Box<Estimate<'a>>>; 2],
}

impl<'a> Searches<'a> {
    pub fn estimate(&self, end: usize) -> Result<&Estimate<'a>> {
        if let Some(estimate) = self.estimates[end].get() {
            return Ok(estimate);
        }
        let estimate = (self.make_estimate)(end)?;
        Ok(self.estimates[end].get_or_init(|| estimate))
    }

    fn has_tolerance(&self) -> bool {
        self.ends_at_goal && self.query.system.robots[0].goal_tolerance != GoalTolerance::Exact
    }

    /// The more confined end: 0 for the start, 1 for the goal. Searching out of a tight place is far easier than
    /// connecting into one with an analytic curve.
    pub fn tighter_end(&self, step: f64) -> Result<usize> {
        let nudges = |&[x, y, heading]: &Place| {
            (0..16).map(move |k| {
                let (sin, cos) = (heading + f64::from(k) * std::f64::consts::TAU / 8.0).sin_cos();
                [x + step * f64::from(1 + k / 8) * cos, y + step * f64::from(1 + k / 8) * sin, heading]
            })
        };
        let clearances = self.checker.clearances(self.ends.iter().flat_map(|end| nudges(&end[0])), 0.0)?;
        let blocked = |clearances: &[f32]| clearances.iter().filter(|clearance| clearance.is_infinite()).count();
        Ok(usize::from(!self.has_tolerance() && blocked(&clearances[16..]) > blocked(&clearances[..16])))
    }

    fn search(&self, end: usize, costs: DrivingCosts, resolution: Resolution) -> Result<Search<'_>> {
        let costs = if end == 0 { costs } else { costs.in_reverse() };
        let mut search =
            Search::new(self.checker, self.estimate(end)?, costs, resolution, [&self.ends[end], &self.ends[1 - end]]);
        search.uses_tolerance = end == 0 && self.has_tolerance();
        Ok(search)
    }

    /// Runs one batch of a search, and says whether it can go on.
    fn advance(&self, search: &mut Search, other: Option<&Search>, deadline: &Deadline) -> Outcome<bool> {
        if search.tree.len() > MAX_NODES {
            return Err(Stop::gave_up(format!("the search reached its limit of {MAX_NODES} poses")));
        }
        search.round(
            (self.checker.collision.width() / 64).max(search.expanded / 256).clamp(1, 1024),
            other,
            deadline,
        )?;
        Ok(!search.is_exhausted())
    }

    fn forwards(end: usize, path: Vec<Primitive>) -> Vec<Primitive> {
        if end == 0 { path } else { path.iter().rev().map(Primitive::reversed).collect() }
    }

    /// A path at this resolution, or None if the search from one end is exhausted, or all searches have stalled.
    pub fn first_path(
        &self,
        first: usize,
        costs: DrivingCosts,
        resolution: Resolution,
        patience: Patience,
    ) -> Outcome<Option<Vec<Primitive>>> {
        let mut searches = vec![(first, self.search(first, costs, resolution)?)];
        loop {
            if searches.len() == 1 && searches[0].1.expanded > HEAD_START {
                searches.push((1 - first, self.search(1 - first, costs, resolution)?));
            }
            let turn = usize::from(
                searches.get(1).is_some_and(|other| other.1.expanded + HEAD_START < searches[0].1.expanded),
            );
            let (before, rest) = searches.split_at_mut(turn);
            let Some(((end, search), after)) = rest.split_first_mut() else { return Ok(None) };
            let other = before.first().or(after.first()).map(|(_, other)| other);
            let goes_on = self.advance(search, other, &self.query.deadline)?;
            if search.best.is_some() {
                // The first analytic connection is seldom the best, so the search continues briefly.
                let enough = search.expanded + (search.expanded / 4).max(100);
                let deadline = self.query.deadline.share(0.25);
                while search.expanded < enough
                    && search.tree.len() <= MAX_NODES
                    && !deadline.passed()
                    && self.advance(search, other, &self.query.deadline)?
                {}
            }
            if search.best.is_some() || !goes_on {
                return Ok(search.best.take().map(|path| Self::forwards(*end, path)));
            } else if searches.iter().all(|(_, search)| search.is_stalled(patience)) {
                return Ok(None);
            }
        }
    }

    /// A path with fewer reversals than `known` if the search finds one, and otherwise `known`.
    pub fn fewest_reversals(
        &self,
        end: usize,
        costs: DrivingCosts,
        resolution: Resolution,
        known: Vec<Primitive>,
    ) -> Result<Vec<Primitive>> {
        let mut search = self.search(end, costs, resolution)?;
        let deadline = self.query.deadline.share(0.7);
        search.bound = reversals(&known) as f64 * costs.cusp;
        loop {
            match optional(self.advance(&mut search, None, &deadline))? {
                // Round the bound down to whole reversals: only a path with at least one reversal fewer is of interest.
                Some(true) => search.bound = (search.bound / costs.cusp + 1e-9).floor() * costs.cusp,
                Some(false) => break,
                None => break self.query.note("time ran out before fewer reversals were ruled out"),
            }
        }
        Ok(search.best.map_or(known, |path| Self::forwards(end, path)))
    }
}
