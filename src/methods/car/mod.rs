//! The planner for a car (Barraquand and Latombe 1989, section 5).
//!
//! It searches from the tighter end, then from both in turn, and halves its steps when both are spent.
//! For the fewest reversals it searches again with a cusp dearer than any length, so that every place
//! within n reversals is reached before any that takes more.

mod checker;
mod drive;
mod heuristic;
mod search;
mod shorten;

use std::cell::OnceCell;

use crate::base::budget::Deadline;
use crate::geometry::curves::Place;
use crate::model::System;
use crate::query::{Discretization, Outcome, Phase, Query, discretize};
use crate::{Error, Objective, Result, Status};
use checker::ArcChecker;
use drive::{DrivingCosts, Primitive, reversals};
use heuristic::{Heuristic, Passages};
use search::{Resolution, Search};

/// How many times the step is halved before the search is called exhausted.
const HALVINGS: i32 = 3;
/// The nodes that the first end expands before the other joins in.
const HEAD_START: usize = 1000;
/// The most nodes in one search, at about 150 bytes each.
const MOST_NODES: usize = 1 << 23;

pub(crate) fn why_unsupported(system: &System) -> Option<String> {
    (!matches!(system.robots[..], [robot] if robot.as_car().is_some())).then(|| "it moves one car".into())
}

pub(crate) fn plan(query: &Query, goals: &[Vec<f64>]) -> Result<Outcome> {
    let options = query.options;
    let world = query.system.world;
    let body = &query.system.bodies[0];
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

    let Discretization { model, grid, excess } = discretize(query)?;
    let margin = query.verifier.clearance(&ends[0][0], world.margin)?.max(0.0);
    let native = world.obstacles.is_empty() && world.map.as_ref().is_some_and(|map| map.grid.cell >= grid.cell);
    let slack =
        (grid.cell * if native { 0.25 } else { 1.7 } + body.solid.excess(excess) + world.margin - margin) as f32;
    let model = model.thinned(slack);
    let collision = query.kernels.load(&model, &query.deadline)?;
    let reach = body.solid.reach;
    let driven = query.system.with_arcs().expect("the system is a car");
    let on_arcs = &query.verifier.for_system(&driven);
    let checker = ArcChecker {
        verifier: query.verifier,
        on_arcs,
        collision: &*collision,
        slack,
        reach,
        leaving: margin < world.margin,
    };
    let passages = Passages::new(query, &grid, excess, margin)?;
    // An eighth of a turn is a long step for a small car, and a twentieth of the world for any.
    let step =
        (car.turning_radius / 4.0).max(8.0 * grid.cell).min(0.8 * car.turning_radius).min(grid.extent().max() / 20.0);
    let searches = Searches {
        query,
        checker: &checker,
        passages: &passages,
        ends: &ends,
        heuristics: Default::default(),
        is_full: false.into(),
    };

    let first = searches.tighter_end(step)?;
    let open = ends.iter().flatten().all(|end| passages.is_open(end));
    if open
        && ends[first].iter().try_fold(true, |cut, end| {
            searches.heuristic(first).map(|heuristic| cut && heuristic.distance(end).is_none())
        })?
    {
        return Ok(query.exhausted(grid.cell, "no passage between the start and the goal is as wide as the car"));
    }
    let mut costs = DrivingCosts::new(&car, options.reverse_penalty, cusp);
    let mut found = None;
    for halving in 0..=HALVINGS {
        let resolution =
            Resolution { step: step / 2f64.powi(halving), half_lock: halving > 0, always_to_contact: false };
        if found.is_none() {
            found = match searches.first_path(first, costs, resolution) {
                Err(Error::TimedOut) if searches.is_full.get() => {
                    return Ok(Outcome::Failed(
                        Status::GaveUp,
                        format!("the search reached its limit of {MOST_NODES} poses"),
                    ));
                }
                path => path?.map(|path| (path, resolution)),
            };
        }
    }
    let Some((mut path, resolution)) = found else {
        let finest = step / 2f64.powi(HALVINGS);
        return Ok(Outcome::Failed(
            Status::NoPath,
            format!("every place that the car can reach in steps of {finest:.3} m was searched"),
        ));
    };
    if options.objective == Objective::Reversals {
        costs = DrivingCosts::new(&car, 1.0, 1e3 * grid.extent().norm());
        path = searches.fewest_reversals(first, costs, Resolution { always_to_contact: true, ..resolution }, path)?;
    }

    let smoothed = query.timed(Phase::Smooth, || {
        options.smooth.then(|| smooth(&checker, &costs, &path, step, &query.deadline.share(0.5))).transpose()
    })?;
    for (attempt, path) in smoothed.iter().chain([&path]).enumerate() {
        let mut route: Vec<Vec<f64>> = vec![ends[0][0].into()];
        for waypoint in path.iter().flat_map(Primitive::waypoints) {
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

fn smooth(
    checker: &ArcChecker,
    costs: &DrivingCosts,
    path: &[Primitive],
    step: f64,
    deadline: &Deadline,
) -> Result<Vec<Primitive>> {
    let cost = |path: &[Primitive]| costs.cost(0, path.iter().map(|primitive| &primitive.piece));
    let mut path = path.to_vec();
    for _ in (0..3).take_while(|_| !deadline.passed()) {
        let shorter = shorten::shorten(checker, costs, &shorten::split(&path, 1.5 * step))?;
        let gain = cost(&path) - cost(&shorter);
        if gain > 1e-6 {
            path = shorter;
        }
        if gain < 0.01 * path.iter().map(|primitive| primitive.piece.length.abs()).sum::<f64>() {
            break;
        }
    }
    Ok(path)
}

/// One query's searches. End 0 is the start, and end 1 the goals.
struct Searches<'a> {
    query: &'a Query<'a>,
    checker: &'a ArcChecker<'a>,
    passages: &'a Passages,
    ends: &'a [Vec<Place>; 2],
    /// For the search from each end, the wave from the other.
    heuristics: [OnceCell<Heuristic<'a>>; 2],
    /// Whether a search was stopped for its size, and not for its time.
    is_full: std::cell::Cell<bool>,
}

impl<'a> Searches<'a> {
    fn heuristic(&self, end: usize) -> Result<&Heuristic<'a>> {
        if let Some(heuristic) = self.heuristics[end].get() {
            return Ok(heuristic);
        }
        let heuristic = self.passages.heuristic(self.query, &self.ends[1 - end])?;
        Ok(self.heuristics[end].get_or_init(|| heuristic))
    }

    /// It is far easier to search out of a tight place than to shoot into one.
    fn tighter_end(&self, step: f64) -> Result<usize> {
        let nudges = |&[x, y, heading]: &Place| {
            (0..16).map(move |k| {
                let (sin, cos) = (heading + f64::from(k) * std::f64::consts::TAU / 8.0).sin_cos();
                [x + step * f64::from(1 + k / 8) * cos, y + step * f64::from(1 + k / 8) * sin, heading]
            })
        };
        let clearances = self.checker.clearances(self.ends.iter().flat_map(|end| nudges(&end[0])), 0.0)?;
        let blocked = |clearances: &[f32]| clearances.iter().filter(|clearance| clearance.is_infinite()).count();
        Ok(usize::from(!self.checker.leaving && blocked(&clearances[16..]) > blocked(&clearances[..16])))
    }

    fn search(&self, end: usize, costs: DrivingCosts, resolution: Resolution) -> Result<Search<'_>> {
        let costs = if end == 0 { costs } else { costs.in_reverse() };
        Ok(Search::new(self.checker, self.heuristic(end)?, costs, resolution, [&self.ends[end], &self.ends[1 - end]]))
    }

    /// Runs one batch of a search, and says whether it can go on.
    fn advance(&self, search: &mut Search, other: Option<&Search>, deadline: &Deadline) -> Result<bool> {
        deadline.check()?;
        if search.len() > MOST_NODES {
            self.is_full.set(true);
            return Err(Error::TimedOut);
        }
        search.round((self.checker.collision.width() / 64).max(search.expanded / 256).clamp(1, 1024), other)?;
        Ok(!search.is_spent())
    }

    fn forwards(end: usize, path: Vec<Primitive>) -> Vec<Primitive> {
        if end == 0 { path } else { path.iter().rev().map(Primitive::reversed).collect() }
    }

    /// A path at this fineness, or None if the search from one end is exhausted.
    fn first_path(&self, first: usize, costs: DrivingCosts, resolution: Resolution) -> Result<Option<Vec<Primitive>>> {
        let mut searches = vec![(first, self.search(first, costs, resolution)?)];
        loop {
            if searches.len() == 1 && searches[0].1.expanded > HEAD_START && !self.checker.leaving {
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
                // The first shot that gets through is seldom the best, so the search goes on a little.
                let enough = search.expanded + (search.expanded / 4).max(100);
                let deadline = self.query.deadline.share(0.25);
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
        costs: DrivingCosts,
        resolution: Resolution,
        known: Vec<Primitive>,
    ) -> Result<Vec<Primitive>> {
        let mut search = self.search(end, costs, resolution)?;
        let deadline = self.query.deadline.share(0.7);
        search.bound = reversals(&known) as f64 * costs.cusp;
        loop {
            match self.advance(&mut search, None, &deadline) {
                // Only a path with a reversal fewer is worth the search.
                Ok(true) => search.bound = (search.bound / costs.cusp + 1e-9).floor() * costs.cusp,
                Ok(false) => break,
                Err(Error::TimedOut) => break self.query.note("time ran out before fewer reversals were ruled out"),
                Err(error) => return Err(error),
            }
        }
        Ok(search.best.map_or(known, |path| Self::forwards(end, path)))
    }
}
