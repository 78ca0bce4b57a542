//! Shortens the duration of a plan's trajectory, for as long as the `optimize` option allows. Every candidate is proven,
//! and is judged by the trajectory that it would really get.
//!
//! Searches from other seeds come first. The quickest few are then improved by random changes, and at last the quickest alone.

use std::ops::RangeInclusive;

use rand::RngExt;

use super::deform::{Change, Deformer};
use crate::motion::{rest_to_rest, trajectory_duration};
use crate::query::outcome::Proven;
use crate::query::request::{Query, Random};
use crate::query::stopwatch::Phase;
use crate::verify::sequence::progress;
use crate::{Result, TrajectoryOptions};

/// The share of the time for searches, and the share of what is then left in which several candidates are improved.
const SEARCH_SHARE: f64 = 0.3;
const SEVERAL_SHARE: f64 = 0.4;
const MAX_CANDIDATES: usize = 3;
/// The probability that a change moves the goal configuration, if the goal is given by targets.
const OTHER_END_PROBABILITY: f64 = 0.15;
/// A change that adds waypoints must shorten the duration by this fraction for each.
const GAIN_PER_WAYPOINT: f64 = 0.002;
/// The number of configurations along a path at which its shortfall of clearance is measured.
const CLEARANCE_SAMPLES: usize = 64;
/// The fraction by which a candidate's least clearance may be below the first path's. Both are only lower bounds.
const CLEARANCE_TOLERANCE: f64 = 0.01;

struct Candidate {
    path: Proven,
    seconds: f64,
}

/// What no candidate may make worse than it is in the first path.
#[derive(Default)]
struct Standard {
    /// The least clearance in metres, up to the wanted one.
    clearance: f64,
    shortfall: f64,
    flips: usize,
}

pub(crate) struct Quickener<'a> {
    timing: &'a TrajectoryOptions,
    deformer: Deformer<'a>,
    /// The wanted clearance with the margin, in metres, or 0 if none is wanted.
    wanted_clearance: f64,
    standard: Standard,
    /// The quickest is first.
    candidates: Vec<Candidate>,
}

impl<'a> Quickener<'a> {
    /// Begins with the path `first`, whose trajectory lasts `seconds`.
    pub fn new(query: &Query<'a>, timing: &'a TrajectoryOptions, first: Proven, seconds: f64) -> Self {
        let system = query.system;
        let wanted = system.world.clearance_for(system.robots[0], query.smooth);
        Self {
            timing,
            deformer: Deformer::new(system, timing),
            wanted_clearance: if wanted > 0.0 && system.robots.len() == 1 { wanted + system.world.margin } else { 0.0 },
            standard: Standard::default(),
            candidates: vec![Candidate { path: first, seconds }],
        }
    }

    /// The quickest path, and the seconds that its trajectory lasts.
    pub fn into_best(mut self) -> (Proven, f64) {
        let Candidate { path, seconds } = self.candidates.swap_remove(0);
        (path, seconds)
    }

    /// Works until the deadline. `search` gives the path of a numbered search, if the method is random. Paths are changed
    /// only if the caller says that it `may_deform` them.
    pub fn run(
        &mut self,
        query: &Query,
        search: Option<impl Fn(&Query, u64) -> Result<Option<Proven>>>,
        may_deform: bool,
    ) -> Result<()> {
        let first = &self.candidates[0].path;
        self.standard = Standard {
            clearance: first.clearance.map_or(0.0, |clearance| clearance.min(self.wanted_clearance)),
            shortfall: self.shortfall(query, first)?,
            flips: flips(query, first),
        };
        let part = |share: f64| Query { deadline: query.deadline.share(share), ..query.clone() };
        if let Some(search) = search {
            let searching = &part(if may_deform { SEARCH_SHARE } else { 1.0 });
            for turn in (1..).take_while(|_| !searching.deadline.passed()) {
                if let Some(found) = search(searching, turn)? {
                    self.add(query, found)?;
                }
            }
        }
        let mut random = query.random();
        let several = part(SEVERAL_SHARE).deadline;
        for turn in (0..).take_while(|_| may_deform) {
            query.deadline.step()?;
            let index = if several.passed() { 0 } else { turn % self.candidates.len() };
            let sections = free_sections(query, &self.candidates[index].path)?;
            if sections.is_empty() && index == 0 {
                break;
            } else if !sections.is_empty() {
                query.timed(Phase::Smooth, || self.deform(query, index, &sections, &mut random))?;
            }
        }
        Ok(())
    }

    fn add(&mut self, query: &Query, path: Proven) -> Result<()> {
        let to_beat = self.candidates.get(MAX_CANDIDATES - 1).map_or(f64::INFINITY, |last| last.seconds);
        let candidate = self.judged(query, path, to_beat)?;
        let is_new = |new: &Candidate| self.candidates.iter().all(|old| old.seconds != new.seconds);
        self.candidates.extend(candidate.filter(is_new));
        self.sort();
        Ok(())
    }

    fn sort(&mut self) {
        self.candidates.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        self.candidates.truncate(MAX_CANDIDATES);
    }

    /// Tries one random change to the candidate at `index`, within one of its `sections`.
    fn deform(
        &mut self,
        query: &Query,
        index: usize,
        sections: &[RangeInclusive<usize>],
        random: &mut Random,
    ) -> Result<()> {
        let system = query.system;
        let Candidate { path, seconds } = &self.candidates[index];
        let route = path.route(system);
        let has_free_end = system.has_targets() && !system.robots[0].has_sequence();
        let change = if has_free_end && random.random_bool(OTHER_END_PROBABILITY) {
            self.deformer.propose_other_end(&route, random)
        } else {
            Some(self.deformer.propose(&route, sections[random.random_range(0..sections.len())].clone(), random))
        };
        let Some(change) = change.and_then(|change| self.deformer.projected(change)) else { return Ok(()) };
        let changed = change.applied_to(&route);
        let to_beat = seconds * (1.0 - GAIN_PER_WAYPOINT * changed.len().saturating_sub(route.len()) as f64);
        if changed.len() < 2 || self.least_seconds(query, &changed) >= to_beat || !is_clear(query, &change)? {
            return Ok(());
        }
        // An equally quick path is taken, since it may have fewer waypoints or more room for the next change.
        if let Ok(path) = query.prove(&changed)?
            && let Some(candidate) = self.judged(query, path, to_beat.next_up())?
        {
            self.candidates[index] = candidate;
            self.sort();
        }
        Ok(())
    }

    /// `path` as a candidate, if its trajectory lasts less than `to_beat` seconds and it meets the standard.
    fn judged(&self, query: &Query, path: Proven, to_beat: f64) -> Result<Option<Candidate>> {
        let standard = &self.standard;
        let is_too_near = |clearance: f64| clearance < (1.0 - CLEARANCE_TOLERANCE) * standard.clearance;
        if path.clearance.is_some_and(is_too_near) || flips(query, &path) > standard.flips {
            return Ok(None);
        }
        match trajectory_duration(query.system, path.paths(), self.timing, &query.deadline)? {
            Some(seconds) if seconds < to_beat && self.shortfall(query, &path)? <= standard.shortfall => {
                Ok(Some(Candidate { path, seconds }))
            }
            _ => Ok(None),
        }
    }

    /// The seconds that the slowest joint needs between the ends of `route`. No trajectory from rest is quicker.
    fn least_seconds(&self, query: &Query, route: &[Vec<f64>]) -> f64 {
        let robot = query.system.robots[0];
        if !robot.start_rates.velocity.is_empty() {
            return 0.0;
        }
        let travel = robot.travel(&route[0], &route[route.len() - 1]);
        travel.map(|(dof, distance)| rest_to_rest(dof, distance, self.timing)).fold(0.0, f64::max)
    }

    /// The integral along a lone robot's path of how far it falls short of the wanted clearance. Unlike the least clearance,
    /// it also tells paths apart whose start or goal is near an obstacle.
    fn shortfall(&self, query: &Query, path: &Proven) -> Result<f64> {
        let route = path.route(query.system);
        if self.wanted_clearance == 0.0 || route.len() < 2 {
            return Ok(0.0);
        }
        let samples = (0..CLEARANCE_SAMPLES).map(|sample| (sample as f64 + 0.5) / CLEARANCE_SAMPLES as f64);
        let mut sum = 0.0;
        for q in self.deformer.at_fractions(&route, samples) {
            sum += (self.wanted_clearance - query.verifier.clearance(&q, self.wanted_clearance)?).max(0.0);
        }
        Ok(sum * self.deformer.length(&route) / CLEARANCE_SAMPLES as f64)
    }
}

/// How many elbows and wrists are flipped between the ends of the paths.
fn flips(query: &Query, path: &Proven) -> usize {
    let paths = query.system.robots.iter().zip(path.paths());
    paths.map(|(robot, path)| robot.flips(&path.waypoints[0], &path.waypoints[path.waypoints.len() - 1])).sum()
}

fn is_clear(query: &Query, change: &Change) -> Result<bool> {
    // A step from a start inside the margin is left to the proof of the whole path.
    let may_be_tight = *change.replaced.start() == 0 && query.system.world.margin > 0.0;
    for step in change.section.windows(2).skip(may_be_tight.into()) {
        if !query.verifier.is_clear_with_early_samples(&step[0], &step[1])? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// The ranges of a lone robot's waypoints between which it moves freely: all of them, or the free steps of its sequence.
fn free_sections(query: &Query, path: &Proven) -> Result<Vec<RangeInclusive<usize>>> {
    let robot = query.system.robots[0];
    let segments = path.paths()[0].waypoints.len() - 1;
    if !robot.has_sequence() {
        return Ok(Vec::from_iter((segments > 0).then_some(0..=segments)));
    }
    let Ok(progress) = progress(query.system.world, robot, &path.route(query.system), &query.deadline)? else {
        return Ok(Vec::new());
    };
    // A segment that reaches a via's tolerance has a part in the next step too, and counts as the earlier step's.
    let free_step = |segment: usize| {
        let (step, _) = progress.parts_of(segment).next()?;
        progress.steps[step].path.is_none().then_some(step)
    };
    let steps = Vec::from_iter((0..segments).map(|segment| (segment, free_step(segment))));
    let runs = steps.chunk_by(|(_, a), (_, b)| a == b).filter(|run| run[0].1.is_some());
    Ok(runs.map(|run| run[0].0..=run[run.len() - 1].0 + 1).collect())
}
