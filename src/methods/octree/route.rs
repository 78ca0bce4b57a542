//! From the start into the tree, through it, and out to a goal.

use super::gross::last;
use super::state::TreeQuery;
use super::{ends, gross};
use crate::Status;
use crate::query::improve::finish_route;
use crate::query::targets::NO_GOAL;
use crate::query::{Outcome, Proven, Stop, optional};
use crate::verify::Route;

impl TreeQuery<'_> {
    /// Plans on this tree. With workspace targets, `goals` stays empty until goal configurations are needed. For an arm
    /// with a hand, up to `chains` chains of cells are tried.
    pub fn run(&mut self, goals: &mut Vec<Vec<f64>>, chains: usize) -> Outcome {
        let query = self.context.query;
        if let Some(proven) = query.straight_to(goals)? {
            return Ok(proven);
        }
        let outcome = self.through_cells(goals, chains);
        if matches!(outcome, Err(Stop::Failed(Status::NoPath, ..))) && self.hand.is_none() {
            for goal in goals.iter().take(ends::GOALS_PER_SEARCH) {
                if let Some(proven) = optional(self.through_pockets(goal))?.flatten() {
                    query.note("an end was shut in among the cells, so short steps on the exact geometry led it out");
                    return Ok(proven);
                }
            }
        }
        outcome
    }

    fn through_pockets(&mut self, goal: &[f64]) -> Outcome<Option<Proven>> {
        let start = self.context.query.system.start();
        let Some((first, arrives)) = self.out_of_pocket(&start, goal)? else { return Ok(None) };
        if arrives {
            return finish_route(self.context, &first).map(Some);
        }
        let Some((mut lead, arrives)) = self.out_of_pocket(goal, &start)? else { return Ok(None) };
        if arrives {
            lead.reverse();
            return finish_route(self.context, &lead).map(Some);
        }
        self.connect(&first, &[lead], 1).map(Some)
    }

    fn through_cells(&mut self, goals: &mut Vec<Vec<f64>>, chains: usize) -> Outcome {
        let query = self.context.query;
        let first = self.lead_into_tree(&query.system.start(), true)?;
        let first = first.ok_or_else(|| Stop::no_path("the start reaches no empty cell".into()))?;
        let from = &first[first.len() - 1];
        if goals.is_empty() {
            if self.hand.is_none()
                && let Some((chain, lead)) = self.chain_to_targets(from)?
            {
                return self.finish(&first, &self.line(&chain, from, &lead[lead.len() - 1]), &lead);
            }
            *goals = ends::meeting_targets(self.context, &mut self.random)?;
        }
        let mut failure = match goals.is_empty() {
            true => Stop::gave_up(NO_GOAL),
            false => Stop::no_path("the goal reaches no empty cell".into()),
        };
        for some in goals.chunks(ends::GOALS_PER_SEARCH) {
            let mut leads = Vec::new();
            for goal in some {
                leads.extend(self.lead_into_tree(goal, false)?);
            }
            match (!leads.is_empty()).then(|| self.connect(&first, &leads, chains)) {
                Some(outcome @ (Ok(_) | Err(Stop::Error(_)))) => return outcome,
                // Keep the most informative failure: once a chain of cells was found, the result must not be "no path".
                Some(Err(other)) if matches!(failure, Stop::Failed(Status::NoPath, ..)) => failure = other,
                _ => {}
            }
        }
        Err(failure)
    }

    fn connect(&mut self, first: &Route, leads: &[Route], chains: usize) -> Outcome {
        let from = &first[first.len() - 1];
        let mut penalties = gross::Penalties::default();
        for _ in 0..chains {
            let found = match self.hand {
                Some(_) => self.route_with_hand(from, leads, &mut penalties)?,
                None => self
                    .chain(from, leads, &penalties)
                    .map(|(chain, goal)| Some((self.line(&chain, from, last(&leads[goal])), goal)))?,
            };
            if let Some((route, goal)) = found {
                return self.finish(first, &route, &leads[goal]);
            }
        }
        Err(Stop::gave_up("the arm has a way, but the local planner could not get the hand along it"))
    }

    /// Smooths and proves the route along the lead `first`, then `middle`, and back along the lead `last`.
    fn finish(&self, first: &Route, middle: &Route, last: &Route) -> Outcome {
        finish_route(
            self.context,
            &Vec::from_iter(first.iter().chain(&middle[1..]).chain(last.iter().rev().skip(1)).cloned()),
        )
    }
}
