//! Finds a car's path with ever more careful guidance: by the wave, along a passage that the body fits, and at last by
//! following that passage itself.

use super::checker::ArcChecker;
use super::corridor::Corridor;
use super::departure::leave_margin;
use super::drive::{DrivingCosts, Primitive, place};
use super::ends::Searches;
use super::follow::follow;
use super::search::{Estimate, Patience, Resolution};
use crate::Result;
use crate::geometry::curves::Place;
use crate::query::planar::{Floor, Guide, Passage, find_passage};
use crate::query::{Outcome, Query, Stop};

/// The patience of the searches by the wave and along a passage, for a differential drive. It can follow any passage
/// well, so it soon does.
const SPINNING_PATIENCE: [Patience; 2] = [Patience::of(120), Patience::of(240)];
/// The same for a car, which needs many nodes to park, and follows a passage only with many reversals.
const STEERING_PATIENCE: [Patience; 2] =
    [Patience { on_the_way: 400, at_an_end: 30_000 }, Patience { on_the_way: 20_000, at_an_end: 200_000 }];
/// A search that is exhausted halves its step, down to this fraction of the first.
const FINEST_STEP: f64 = 0.125;
/// A corridor reaches this many turning radii to each side of its passage, and the body's own radius.
const CORRIDOR_RADII: f64 = 2.0;

pub(super) struct Guidance<'a> {
    pub query: &'a Query<'a>,
    pub checker: &'a ArcChecker<'a>,
    pub floor: &'a Floor<'a>,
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
    ) -> Outcome<Vec<Primitive>> {
        let Self { query, checker, costs, .. } = *self;
        let patience = if costs.spins { SPINNING_PATIENCE } else { STEERING_PATIENCE };
        let make_estimate = &|end: usize| self.by_wave(end, &ends[1 - end]);
        let searches = Searches { query, checker, ends, make_estimate, estimates: Default::default() };
        let first = searches.tighter_end(resolution.step)?;
        let is_reached = ends[first].iter().map(searches.estimate(first)?).any(|distance| distance.is_some());
        let found = if is_reached { searches.first_path(first, costs, resolution, patience[0])? } else { None };
        let (path, resolution) = match found {
            Some(path) => (path, resolution),
            None => self.by_passage(&searches, first, resolution, patience[1])?,
        };
        let Some(costs) = fewest_reversals else { return Ok(path) };
        Ok(searches.fewest_reversals(first, costs, Resolution { always_to_contact: true, ..resolution }, path)?)
    }

    /// A path after the `stalled` searches by the wave, and the resolution that it was found at.
    fn by_passage(
        &self,
        stalled: &Searches,
        first: usize,
        resolution: Resolution,
        patience: Patience,
    ) -> Outcome<(Vec<Primitive>, Resolution)> {
        let Self { query, checker, floor, guide, costs } = *self;
        let [starts, goals] = stalled.ends;
        let goals = Vec::from_iter(goals.iter().map(Vec::from));
        let t0 = std::time::Instant::now();
        let mut passage = match find_passage(query, floor, guide, &starts[0], &goals) {
            Ok(passage) => passage,
            Err(Stop::Failed(crate::Status::GaveUp, ..)) => return self.until_exhausted(stalled, first, resolution),
            Err(stop) => return Err(stop),
        };
        let t1 = t0.elapsed();
        passage.band.shorten(&query.deadline)?;
        let width = CORRIDOR_RADII * costs.radius + floor.footprint.outer_radius;
        let corridor = &Corridor::along(guide, &passage.band.milestones(), width);
        let t2 = t0.elapsed();
        let make_estimate = &|end: usize| -> Result<Box<Estimate>> {
            Ok(Box::new(move |place| corridor.distance(end, &floor.pose_of(place).at)))
        };
        let ends = &[starts.clone(), vec![place(passage.goal())]];
        let searches = Searches { query, checker, ends, make_estimate, estimates: Default::default() };
        if let Some(found) = self.ever_finer(&searches, first, resolution, patience)? {
            query.note(format!("DBG corridor {t1:?} {t2:?} {:?}", t0.elapsed()));
            return Ok(found);
        }
        let t3 = t0.elapsed();
        match self.followed(&mut passage)? {
            Some(path) => {
                query.note(format!("DBG follow {t1:?} {t2:?} {t3:?} {:?}", t0.elapsed()));
                Ok((path, resolution))
            }
            None => {
                query.note("DBG exhaust");
                self.until_exhausted(&searches, first, resolution)
            }
        }
    }

    fn followed(&self, passage: &mut Passage) -> Result<Option<Vec<Primitive>>> {
        passage.band.improve(&self.query.deadline)?;
        let mut places = Vec::new();
        for (q, cost) in passage.route_with_costs(self.query) {
            places.push((place(&q), cost));
        }
        follow(self.checker, &self.costs, &places)
    }

    /// Searches with ever shorter steps, until a search finds a path or stalls. A differential drive searches once.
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
            } else if resolution.step <= coarsest.step * FINEST_STEP
                || self.costs.spins && patience.on_the_way < usize::MAX
            {
                return Ok(None);
            }
            resolution = Resolution { step: resolution.step / 2.0, half_lock: true, ..resolution };
        }
    }

    fn until_exhausted(
        &self,
        searches: &Searches,
        first: usize,
        resolution: Resolution,
    ) -> Outcome<(Vec<Primitive>, Resolution)> {
        let finest = resolution.step * FINEST_STEP;
        self.ever_finer(searches, first, resolution, Patience::of(usize::MAX))?.ok_or_else(|| {
            Stop::gave_up(format!("every place that the car can reach in steps of {finest:.3} m was searched"))
        })
    }
}
