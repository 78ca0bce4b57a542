//! Shortens a route within its constraints, by random changes that the kernels test.

use super::search::Search;
use crate::base::budget::Deadline;
use crate::compute::motion::Sampling;
use crate::query::Random;
use crate::query::improve::{Change, Deformer};
use crate::verify::Route;
use crate::{Result, TrajectoryOptions};

/// Changes keep this many sample spacings from obstacles, which leaves the trajectory room to round its corners.
const ROOM_SPACINGS: f32 = 1.0;
/// A change that saves this fraction of the route's length need keep no such room.
const LARGE_GAIN: f64 = 0.03;
/// Each waypoint counts as this fraction of the route's length.
const WAYPOINT_COST: f64 = 0.001;

pub(super) struct Shortener<'a> {
    search: &'a Search<'a>,
    deadline: &'a Deadline,
    pub deformer: Deformer<'a>,
}

impl<'a> Shortener<'a> {
    pub fn new(search: &'a Search<'a>, timing: &TrajectoryOptions, deadline: &'a Deadline) -> Self {
        Self { search, deadline, deformer: Deformer::new(search.context.query.system, timing) }
    }

    /// `route` after so many `tries` at a change, or fewer if the deadline passes.
    pub fn shortened(&self, mut route: Route, tries: usize, random: &mut Random) -> Result<Route> {
        let deformer = &self.deformer;
        let context = self.search.context;
        let room = ROOM_SPACINGS * context.model.spacing;
        let ends = [&route[0], &route[route.len() - 1]];
        let evaluations = context.collision.evaluate(&ends.map(|end| context.narrowed(end)).concat(), 2.0 * room)?;
        let tight = ends.into_iter().zip(evaluations).filter(|(_, found)| found.clearance <= room);
        let tight_ends = Vec::from_iter(tight.map(|(end, _)| end.clone()));

        for _ in 0..tries {
            if route.len() <= 2 || self.deadline.passed() {
                break;
            }
            let length = deformer.length(&route);
            let cost = |section: &[Vec<f64>]| deformer.length(section) / length + WAYPOINT_COST * section.len() as f64;
            let gain = |change: &Change| cost(&route[change.replaced.clone()]) - cost(&change.section);
            let is_gain = |change: &Change| gain(change) > WAYPOINT_COST / 2.0;
            let proposal = Some(deformer.propose(&route, 0..=route.len() - 1, random)).filter(is_gain);
            if let Some(change) = proposal.and_then(|change| deformer.projected(change)).filter(is_gain)
                && self.is_clear(&change.section, if gain(&change) < LARGE_GAIN { room } else { 0.0 }, &tight_ends)?
            {
                route = change.applied_to(&route);
            }
        }
        Ok(route)
    }

    /// Whether `section` keeps `room` metres from the obstacles. A step at one of the `tight_ends` cannot, and need only be
    /// clear on the exact geometry.
    fn is_clear(&self, section: &[Vec<f64>], room: f32, tight_ends: &[Vec<f64>]) -> Result<bool> {
        let context = self.search.context;
        let edges = Vec::from_iter(section.windows(2).flatten().flatten().map(|&value| value as f32));
        let free = context.collision.check_edges(&edges, Sampling { pad: room, ..self.search.sampling() })?;
        let mut doubtful = section.windows(2).zip(free).filter(|(_, is_free)| !is_free).map(|(step, _)| step);
        if !doubtful.clone().all(|step| step.iter().any(|q| tight_ends.contains(q))) {
            return Ok(false);
        }
        doubtful.try_fold(true, |is_clear, step| {
            Ok(is_clear && context.query.verifier.is_clear_from(&step[0], &step[1], true)?)
        })
    }
}
