//! Finds a car's path with ever more careful guidance:
//!
//! 1. a search that the wave leads;
//! 2. if that stalls or its path is cramped, a passage that the body fits, which an elastic band makes drivable;
//! 3. where the band cannot, a searched manoeuvre;
//! 4. if there is none, short curves that follow the passage with many reversals.

use super::checker::ArcChecker;
use super::corridor::Corridor;
use super::departure::leave_margin;
use super::drive::{DrivingCosts, Primitive, place, stretches_about};
use super::ends::Searches;
use super::follow::follow;
use super::search::{Estimate, Patience, Resolution};
use super::stations::{Station, arcs_through, straightened};
use crate::Result;
use crate::fields::Weighting;
use crate::geometry::curves::Place;
use crate::geometry::wrap_angle;
use crate::query::planar::{Costs, Floor, Guide, Passage, find_passage};
use crate::query::{Outcome, Query, Stop, optional};

/// The patience of a differential drive's search by the wave. Such a drive can follow any passage well, so it soon does.
const SPINNING_PATIENCE: Patience = Patience::of(80);
/// The patience of a car's search by the wave. A car needs many nodes to park.
const STEERING_PATIENCE: Patience = Patience { on_the_way: 400, at_an_end: 800 };
/// A path is cramped if nearness adds this fraction to its length, and a turning radius.
const CRAMPED: f64 = 0.15;
/// A manoeuvre that is hard to find asks for only this fraction of the usual clearance.
const SQUEEZE: f64 = 0.3;
/// The patience of each attempt at a manoeuvre on a passage, and the fraction of the usual clearance that it asks for.
const MANOEUVRE_ATTEMPTS: [(usize, f64); 3] = [(60, 1.0), (200, SQUEEZE), (2_000, SQUEEZE)];
/// The share of the remaining time that those searches may take.
const MANOEUVRE_SHARE: f64 = 0.25;
/// A search that is exhausted halves its step, down to this fraction of the first.
const FINEST_STEP: f64 = 0.0625;
/// A manoeuvre has this many turning radii of room all round, and the body's own radius.
const MANOEUVRE_RADII: f64 = 2.0;

pub(super) struct Found<'a> {
    pub path: Vec<Primitive>,
    /// Whether an elastic band has already lowered its cost.
    pub is_polished: bool,
    /// The checker that it has passed.
    pub checker: ArcChecker<'a>,
    /// The resolution of the search that found it, or of the last one that was tried.
    resolution: Resolution,
}

pub(super) struct Guidance<'a> {
    pub query: &'a Query<'a>,
    pub checker: &'a ArcChecker<'a>,
    pub floor: &'a Floor<'a>,
    pub band_costs: Costs<'a>,
    /// It ignores the clearance.
    pub guide: &'a Guide,
    pub costs: DrivingCosts,
}

impl<'a> Guidance<'a> {
    /// The wave's estimate for a search from `end` towards `targets`.
    fn by_wave(&self, end: usize, targets: &[Place]) -> Result<Box<Estimate<'a>>> {
        let floor = self.floor;
        let heuristic = self.guide.heuristic(self.query, end, targets.iter().map(|place| floor.pose_of(place).at))?;
        Ok(Box::new(move |place| heuristic.distance(&floor.pose_of(place).at)))
    }

    /// The way out of the margin, if the start is inside it.
    pub fn departure(&self, start: Place, goals: &[Place]) -> Outcome<Vec<Primitive>> {
        if self.query.verifier.inside_margin(&start)?.is_empty() {
            return Ok(Vec::new());
        }
        let estimate = self.by_wave(0, goals)?;
        let straight = |place: &Place| (goals[0][0] - place[0]).hypot(goals[0][1] - place[1]);
        let onwards = |place: &Place| estimate(place).unwrap_or_else(|| straight(place));
        let stuck =
            || Stop::gave_up("no way was found to drive out of the margin without getting closer to an obstacle");
        leave_margin(self.checker, &self.costs, start, onwards)?.ok_or_else(stuck)
    }

    /// A path between `ends`. With the costs `fewest_reversals`, a further search looks for one with fewer reversals.
    pub fn path(
        &self,
        ends: &[Vec<Place>; 2],
        resolution: Resolution,
        fewest_reversals: Option<DrivingCosts>,
    ) -> Outcome<Found<'a>> {
        let Self { query, floor, costs, .. } = *self;
        let at_the_ends =
            ends.iter().flatten().map(|place| floor.clearance(&floor.pose_of(place), self.checker.weighting.clearance));
        let checker = &self.checker.keeping_share_of(at_the_ends.fold(f64::INFINITY, f64::min));
        let patience = if costs.spins { SPINNING_PATIENCE } else { STEERING_PATIENCE };
        let make_estimate = &|end: usize| self.by_wave(end, &ends[1 - end]);
        let searches =
            Searches { query, checker, ends, ends_at_goal: true, make_estimate, estimates: Default::default() };
        let first = searches.tighter_end(resolution.step)?;
        let is_reached = ends[first].iter().map(searches.estimate(first)?).any(|distance| distance.is_some());
        let path = if is_reached { searches.first_path(first, costs, resolution, patience)? } else { None };
        let found = match path {
            Some(path) if self.is_cramped(&path)? => {
                let searched = Found { path, is_polished: false, checker: *checker, resolution };
                let passage = optional(self.passage(ends))?;
                match passage.map(|passage| self.along(&passage, resolution, 1)).transpose()?.flatten() {
                    Some(other) if self.cost(&other.path)? < self.cost(&searched.path)? => other,
                    _ => searched,
                }
            }
            Some(path) => Found { path, is_polished: false, checker: *checker, resolution },
            None => self.by_passage(&searches, first, resolution)?,
        };
        let Some(costs) = fewest_reversals else { return Ok(found) };
        let resolution = Resolution { always_to_contact: true, ..found.resolution };
        Ok(Found {
            path: searches.fewest_reversals(first, costs, resolution, found.path)?,
            is_polished: false,
            ..found
        })
    }

    /// Whether much of a path's cost is for nearness, so that a wider route may be cheaper.
    fn is_cramped(&self, path: &[Primitive]) -> Result<bool> {
        let has_clearance = self.checker.weighting.clearance > 0.0;
        let length: f64 = path.iter().map(|primitive| primitive.piece.length.abs()).sum();
        let checker =
            ArcChecker { weighting: Weighting { cost_weight: 0.0, ..self.checker.weighting }, ..*self.checker };
        Ok(has_clearance && checker.tolls(path)?.iter().sum::<f64>() > CRAMPED * length + self.costs.radius)
    }

    fn cost(&self, path: &[Primitive]) -> Result<f64> {
        Ok(self.costs.cost(0, path.iter().map(|primitive| &primitive.piece))
            + self.checker.tolls(path)?.iter().sum::<f64>())
    }

    /// The poses of the cheapest passage: as the body would slide along it, and with its steps made arcs where possible.
    fn passage(&self, [starts, goals]: &[Vec<Place>; 2]) -> Outcome<[Vec<Station>; 2]> {
        let Self { query, floor, band_costs, costs, .. } = *self;
        let goals = Vec::from_iter(goals.iter().map(Vec::from));
        let mut passage =
            find_passage(query, band_costs.with_elbow_room(), &Guide::new(query, floor)?, &starts[0], &goals)?;
        passage.band.improve(&query.deadline)?;
        let sliding = self.stations(&passage);
        passage.band.make_drivable(&query.deadline)?;
        Ok([sliding, straightened(&self.stations(&passage), &costs, self.checker.reach())?])
    }

    /// A path along a passage, with the first few of the `MANOEUVRE_ATTEMPTS` wherever it needs a manoeuvre.
    fn along(
        &self,
        [sliding, stations]: &[Vec<Station>; 2],
        resolution: Resolution,
        attempts: usize,
    ) -> Result<Option<Found<'a>>> {
        let steps = arcs_through(self.checker, &self.costs, stations)?;
        let has_own_costs = self.band_costs.wants_as_much_room_as(&self.band_costs.with_elbow_room());
        let is_polished = has_own_costs && steps.iter().all(Option::is_some);
        let tightest = least_clearance(sliding);
        let path = optional(self.bridge_gaps(stations, &steps, tightest, resolution, attempts))?.flatten();
        Ok(path.map(|path| Found { path, is_polished, checker: self.checker.keeping_share_of(tightest), resolution }))
    }

    /// A path after the `stalled` searches by the wave.
    fn by_passage(&self, stalled: &Searches, first: usize, resolution: Resolution) -> Outcome<Found<'a>> {
        let passage = match self.passage(stalled.ends) {
            Ok(passage) => passage,
            Err(Stop::Failed(crate::Status::GaveUp, ..)) => return self.until_exhausted(stalled, first, resolution),
            Err(stop) => return Err(stop),
        };
        if let Some(found) = self.along(&passage, resolution, MANOEUVRE_ATTEMPTS.len())? {
            return Ok(found);
        }
        let [sliding, _] = &passage;
        let checker = self.checker.keeping_share_of(SQUEEZE * least_clearance(sliding));
        match follow(&checker, &self.costs, sliding)? {
            Some(path) => Ok(Found { path, is_polished: false, checker, resolution }),
            None => self.until_exhausted(stalled, first, resolution),
        }
    }

    /// The path of `steps`, with a searched manoeuvre about each place where the car cannot drive them. None if one of
    /// those searches fails. The passage keeps `tightest` metres throughout if the body may slide.
    fn bridge_gaps(
        &self,
        stations: &[Station],
        steps: &[Option<Vec<Primitive>>],
        tightest: f64,
        resolution: Resolution,
        attempts: usize,
    ) -> Outcome<Option<Vec<Primitive>>> {
        let Self { floor, costs, .. } = *self;
        let resolution = Resolution { always_to_contact: true, ..resolution };
        let query = &Query { deadline: self.query.deadline.share(MANOEUVRE_SHARE), ..self.query.clone() };
        let room = MANOEUVRE_RADII * costs.radius + floor.footprint.outer_radius;
        let lengths = stations
            .windows(2)
            .map(|step| (step[1].place[0] - step[0].place[0]).hypot(step[1].place[1] - step[0].place[1]));
        let mut path = Vec::new();
        let mut done = 0;
        for gap in stretches_about(lengths, steps.iter().map(Option::is_none), room) {
            path.extend(steps[done..gap.start].iter().flatten().flatten());
            done = gap.end;
            let stations = &stations[gap.start..=gap.end];
            let corridor = &Corridor::along(stations, floor.footprint.outer_radius.max(costs.radius / 2.0));
            let ends = &[0, stations.len() - 1].map(|at| vec![stations[at].place]);
            // It is far easier to search out of a tight place than into one.
            let first = usize::from(stations[stations.len() - 1].clearance < stations[0].clearance);
            let attempt = |(nodes, share): (usize, f64)| {
                let checker = &self.checker.keeping_share_of(share * least_clearance(stations).max(tightest));
                let make_estimate = &|end: usize| -> Result<Box<Estimate>> {
                    Ok(Box::new(move |place| Some(corridor.estimate(end, place))))
                };
                let searches = Searches {
                    query,
                    checker,
                    ends,
                    ends_at_goal: false,
                    make_estimate,
                    estimates: Default::default(),
                };
                self.ever_finer(&searches, first, resolution, Patience::of(nodes)).transpose()
            };
            let Some((manoeuvre, _)) = MANOEUVRE_ATTEMPTS.into_iter().take(attempts).find_map(attempt).transpose()?
            else {
                return Ok(None);
            };
            path.extend(manoeuvre);
        }
        path.extend(steps[done..].iter().flatten().flatten());
        Ok(Some(path))
    }

    /// The poses of a passage, from the start to the goal.
    fn stations(&self, passage: &Passage) -> Vec<Station> {
        let [mut from_start, mut from_goal] =
            passage.leads().each_ref().map(|lead| Vec::from_iter(lead.iter().map(|q| place(q))));
        let ends = [from_start.pop(), from_goal.pop()].map(|end| end.expect("a lead begins with its end"));
        let inner = Station::along(self.floor, &passage.band, ends, &self.costs);
        let total = inner[inner.len() - 1].cost;
        let before = from_start.into_iter().map(|place| Station { place, clearance: 0.0, gear: None, cost: 0.0 });
        let after = from_goal.into_iter().rev().map(|place| Station { place, clearance: 0.0, gear: None, cost: total });
        let mut stations = Vec::from_iter(before.chain(inner).chain(after));
        for at in 1..stations.len() {
            let before = stations[at - 1].place[2];
            stations[at].place[2] = before + wrap_angle(stations[at].place[2] - before);
        }
        stations
    }

    /// Searches with ever shorter steps, until a search finds a path or the finest has ended too.
    fn ever_finer(
        &self,
        searches: &Searches,
        first: usize,
        coarsest: Resolution,
        patience: Patience,
    ) -> Outcome<Option<(Vec<Primitive>, Resolution)>> {
        let mut resolution = coarsest;
        loop {
            if let Some(path) = searches.first_path(first, self.costs, resolution, patience)? {
                return Ok(Some((path, resolution)));
            } else if resolution.step <= coarsest.step * FINEST_STEP {
                return Ok(None);
            }
            resolution = Resolution { step: resolution.step / 2.0, half_lock: true, ..resolution };
        }
    }

    fn until_exhausted(&self, searches: &Searches, first: usize, resolution: Resolution) -> Outcome<Found<'a>> {
        let finest = resolution.step * FINEST_STEP;
        let Searches { query, ends, ends_at_goal, make_estimate, .. } = *searches;
        let make_estimate = &|end: usize| -> Result<Box<Estimate>> { make_estimate(end) };
        let searches = &Searches {
            query,
            checker: self.checker,
            ends,
            ends_at_goal,
            make_estimate,
            estimates: Default::default(),
        };
        match self.ever_finer(searches, first, resolution, Patience::of(usize::MAX))? {
            Some((path, resolution)) => Ok(Found { path, is_polished: false, checker: *self.checker, resolution }),
            None => {
                Err(Stop::gave_up(format!("every place that the car can reach in steps of {finest:.3} m was searched")))
            }
        }
    }
}

fn least_clearance(stations: &[Station]) -> f64 {
    stations.iter().map(|station| station.clearance).fold(f64::INFINITY, f64::min)
}
