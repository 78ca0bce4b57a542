//! The planner for a car (Barraquand and Latombe 1989, section 5).
//!
//! It searches from the tighter end, then from both in turn, and halves its steps when both are spent.
//! For the fewest reversals it searches again with a cusp dearer than any length, so that every place
//! within n reversals is reached before any that takes more.

mod drive;
mod guide;
mod road;
mod search;
mod shorten;

use std::cell::OnceCell;

use super::query::{Outcome, Phase, Query};
use super::terrain::{Survey, survey};
use crate::budget::Deadline;
use crate::geometry::curves::Place;
use crate::scene::System;
use crate::{Error, Objective, Result, Status};
use drive::{Stroke, Tariff, reversals};
use guide::{Guide, Passages};
use road::Road;
use search::{Fineness, Search};

/// How many times the step is halved before the search is called exhausted.
const HALVINGS: i32 = 3;
/// The nodes that the first end expands before the other joins in.
const HEAD_START: usize = 1000;
/// The most nodes in one search, at about 150 bytes each.
const MOST_NODES: usize = 1 << 23;

pub(super) fn objection(system: &System) -> Option<String> {
    (!matches!(system.robots[..], [robot] if robot.as_car().is_some())).then(|| "it moves one car".into())
}

pub(super) fn plan(query: &Query, goals: &[Vec<f64>]) -> Result<Outcome> {
    let (options, world, body) = (query.options, query.system.world, &query.system.bodies[0]);
    let car = query.system.robots[0].as_car().expect("the choice of planner has made sure of a car");
    let cusp = options.cusp_penalty.unwrap_or(car.turning_radius);
    for (name, value, least) in
        [("reverse", options.reverse_penalty, 1.0), ("cusp", options.cusp_penalty.unwrap_or(0.0), 0.0)]
    {
        if !(least..=1e6).contains(&value) {
            return Err(Error::input(format!(
                "the {name} penalty must lie between {least} and a million, not at {value}"
            )));
        }
    }
    let place = |q: &Vec<f64>| [q[0], q[1], q[2]];
    let ends: [Vec<Place>; 2] = [vec![place(&query.system.start())], goals.iter().map(place).collect()];

    let Survey { model, grid, excess } = survey(query)?;
    let margin = query.verifier.clearance(&ends[0][0], world.margin)?.max(0.0);
    let native = world.obstacles.is_empty() && world.map.as_ref().is_some_and(|map| map.grid.cell >= grid.cell);
    let slack =
        (grid.cell * if native { 0.25 } else { 1.7 } + body.solid.excess(excess) + world.margin - margin) as f32;
    let model = model.thinned(slack);
    let prober = query.kernels.load(&model, &query.deadline)?;
    let reach = body.solid.reach;
    let driven = query.system.with_arcs().expect("the system is a car");
    let on_arcs = &query.verifier.for_system(&driven);
    let road =
        Road { verifier: query.verifier, on_arcs, prober: &*prober, slack, reach, leaving: margin < world.margin };
    let passages = Passages::new(query, &grid, excess, margin)?;
    // An eighth of a turn is a long step for a small car, and a twentieth of the world for any.
    let step =
        (car.turning_radius / 4.0).max(8.0 * grid.cell).min(0.8 * car.turning_radius).min(grid.extent().max() / 20.0);
    let trip = Trip {
        query,
        road: &road,
        passages: &passages,
        ends: &ends,
        guides: Default::default(),
        is_full: false.into(),
    };

    let first = trip.tighter_end(step)?;
    let open = ends.iter().flatten().all(|end| passages.is_open(end));
    if open
        && ends[first]
            .iter()
            .try_fold(true, |cut, end| trip.guide(first).map(|guide| cut && guide.distance(end).is_none()))?
    {
        return Ok(query.exhausted(grid.cell, "no passage between the start and the goal is as wide as the car"));
    }
    let mut tariff = Tariff::new(&car, options.reverse_penalty, cusp);
    let mut found = None;
    for halving in 0..=HALVINGS {
        let fineness = Fineness { step: step / 2f64.powi(halving), half_lock: halving > 0, always_to_contact: false };
        if found.is_none() {
            found = match trip.first_path(first, tariff, fineness) {
                Err(Error::TimedOut) if trip.is_full.get() => {
                    return Ok(Outcome::Failed(
                        Status::GaveUp,
                        format!("the search reached its limit of {MOST_NODES} poses"),
                    ));
                }
                path => path?.map(|path| (path, fineness)),
            };
        }
    }
    let Some((mut path, fineness)) = found else {
        let finest = step / 2f64.powi(HALVINGS);
        return Ok(Outcome::Failed(
            Status::NoPath,
            format!("every place that the car can reach in steps of {finest:.3} m was searched"),
        ));
    };
    if options.objective == Objective::Reversals {
        tariff = Tariff::new(&car, 1.0, 1e3 * grid.extent().norm());
        path = trip.fewest_reversals(first, tariff, Fineness { always_to_contact: true, ..fineness }, path)?;
    }

    let smoothed = query.timed(Phase::Smooth, || {
        options.smooth.then(|| smooth(&road, &tariff, &path, step, &query.deadline.share(0.5))).transpose()
    })?;
    for (attempt, path) in smoothed.iter().chain([&path]).enumerate() {
        let mut route: Vec<Vec<f64>> = vec![ends[0][0].into()];
        for waypoint in path.iter().flat_map(Stroke::waypoints) {
            route.push(query.system.unwrapped(&route[route.len() - 1], &waypoint));
        }
        // The curves end within rounding of a goal, and the plan ends on it.
        let arrival = route.split_off(route.len().max(2) - 1).pop().unwrap_or_else(|| route[0].clone());
        let away = |goal: &Vec<f64>| goal.iter().zip(&arrival).map(|(a, b)| (a - b).abs()).sum::<f64>();
        route.extend(
            goals.iter().map(|goal| query.system.unwrapped(&arrival, goal)).min_by(|a, b| away(a).total_cmp(&away(b))),
        );
        if let Ok(proven) = query.prove(&route)? {
            if attempt > 0 {
                query.note("the smoothed path could not be proven, so this is the path as it was found");
            }
            return Ok(Outcome::Solved(proven));
        }
    }
    Ok(Outcome::Failed(Status::GaveUp, "the verifier refused the path that was found".into()))
}

fn smooth(road: &Road, tariff: &Tariff, path: &[Stroke], step: f64, deadline: &Deadline) -> Result<Vec<Stroke>> {
    let cost = |path: &[Stroke]| tariff.cost(0, path.iter().map(|stroke| &stroke.piece));
    let mut path = path.to_vec();
    for _ in (0..3).take_while(|_| !deadline.passed()) {
        let shorter = shorten::shorten(road, tariff, &shorten::split(&path, 1.5 * step))?;
        let gain = cost(&path) - cost(&shorter);
        if gain > 1e-6 {
            path = shorter;
        }
        if gain < 0.01 * path.iter().map(|stroke| stroke.piece.length.abs()).sum::<f64>() {
            break;
        }
    }
    Ok(path)
}

/// One query's searches. End 0 is the start, and end 1 the goals.
struct Trip<'a> {
    query: &'a Query<'a>,
    road: &'a Road<'a>,
    passages: &'a Passages,
    ends: &'a [Vec<Place>; 2],
    /// For the search from each end, the wave from the other.
    guides: [OnceCell<Guide<'a>>; 2],
    /// Whether a search was stopped for its size, and not for its time.
    is_full: std::cell::Cell<bool>,
}

impl<'a> Trip<'a> {
    fn guide(&self, end: usize) -> Result<&Guide<'a>> {
        if let Some(guide) = self.guides[end].get() {
            return Ok(guide);
        }
        let guide = self.passages.guide(self.query, &self.ends[1 - end])?;
        Ok(self.guides[end].get_or_init(|| guide))
    }

    /// It is far easier to search out of a tight place than to shoot into one.
    fn tighter_end(&self, step: f64) -> Result<usize> {
        let nudges = |&[x, y, heading]: &Place| {
            (0..16).map(move |k| {
                let (sin, cos) = (heading + f64::from(k) * std::f64::consts::TAU / 8.0).sin_cos();
                [x + step * f64::from(1 + k / 8) * cos, y + step * f64::from(1 + k / 8) * sin, heading]
            })
        };
        let rooms = self.road.rooms(self.ends.iter().flat_map(|end| nudges(&end[0])), 0.0)?;
        let blocked = |rooms: &[f32]| rooms.iter().filter(|room| room.is_infinite()).count();
        Ok(usize::from(!self.road.leaving && blocked(&rooms[16..]) > blocked(&rooms[..16])))
    }

    fn search(&self, end: usize, tariff: Tariff, fineness: Fineness) -> Result<Search<'_>> {
        let tariff = if end == 0 { tariff } else { tariff.in_reverse() };
        Ok(Search::new(self.road, self.guide(end)?, tariff, fineness, [&self.ends[end], &self.ends[1 - end]]))
    }

    /// Runs one batch of a search, and says whether it can go on.
    fn advance(&self, search: &mut Search, other: Option<&Search>, deadline: &Deadline) -> Result<bool> {
        deadline.check()?;
        if search.len() > MOST_NODES {
            self.is_full.set(true);
            return Err(Error::TimedOut);
        }
        search.round((self.road.prober.width() / 64).max(search.expanded / 256).clamp(1, 1024), other)?;
        Ok(!search.is_spent())
    }

    fn forwards(end: usize, path: Vec<Stroke>) -> Vec<Stroke> {
        if end == 0 { path } else { path.iter().rev().map(Stroke::reversed).collect() }
    }

    /// A path at this fineness, or None if the search from one end is exhausted.
    fn first_path(&self, first: usize, tariff: Tariff, fineness: Fineness) -> Result<Option<Vec<Stroke>>> {
        let mut searches = vec![(first, self.search(first, tariff, fineness)?)];
        loop {
            if searches.len() == 1 && searches[0].1.expanded > HEAD_START && !self.road.leaving {
                searches.push((1 - first, self.search(1 - first, tariff, fineness)?));
            }
            let turn = usize::from(
                searches.get(1).is_some_and(|other| other.1.expanded + HEAD_START < searches[0].1.expanded),
            );
            let (before, rest) = searches.split_at_mut(turn);
            let Some(((end, search), after)) = rest.split_first_mut() else { return Ok(None) };
            let other = before.first().or(after.first()).map(|(_, other)| other);
            let goes_on = self.advance(search, other, &self.query.deadline)?;
            if search.best.is_some() {
                // The first shot that gets through is seldom the best, so the search goes on a little.
                let (enough, deadline) =
                    (search.expanded + (search.expanded / 4).max(100), self.query.deadline.share(0.25));
                while search.expanded < enough
                    && search.len() <= MOST_NODES
                    && !deadline.passed()
                    && self.advance(search, other, &self.query.deadline)?
                {}
            }
            if search.best.is_some() || !goes_on {
                return Ok(search.best.take().map(|path| Self::forwards(*end, path)));
            }
        }
    }

    /// A path with fewer reversals than `known` if the search finds one, and otherwise `known`.
    fn fewest_reversals(
        &self,
        end: usize,
        tariff: Tariff,
        fineness: Fineness,
        known: Vec<Stroke>,
    ) -> Result<Vec<Stroke>> {
        let (mut search, deadline) = (self.search(end, tariff, fineness)?, self.query.deadline.share(0.7));
        search.bound = reversals(&known) as f64 * tariff.cusp;
        loop {
            match self.advance(&mut search, None, &deadline) {
                // Only a path with a reversal fewer is worth the search.
                Ok(true) => search.bound = (search.bound / tariff.cusp + 1e-9).floor() * tariff.cusp,
                Ok(false) => break,
                Err(Error::TimedOut) => break self.query.note("time ran out before fewer reversals were ruled out"),
                Err(error) => return Err(error),
            }
        }
        Ok(search.best.map_or(known, |path| Self::forwards(end, path)))
    }
}
