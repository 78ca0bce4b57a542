//! Shortens a route within its constraints, by random changes that the kernels test.

use super::search::Search;
use crate::base::budget::Deadline;
use crate::query::Random;
use crate::query::improve::{Change, Deformer};
use crate::verify::Route;
use crate::{Result, TrajectoryOptions};

/// Each waypoint counts as this fraction of the route's length.
const WAYPOINT_COST: f64 = 0.001;
/// A change is tested for collisions only if it saves this fraction of the route's length.
const MIN_GAIN: f64 = 0.002;

pub(super) struct Shortener<'a> {
    pub search: &'a Search<'a>,
    pub deadline: &'a Deadline,
    pub deformer: Deformer<'a>,
}

impl<'a> Shortener<'a> {
    pub fn new(search: &'a Search<'a>, timing: &TrajectoryOptions, deadline: &'a Deadline) -> Self {
        Self { search, deadline, deformer: Deformer::new(search.context.query.system, timing) }
    }

    /// `route` after so many `tries` at a change, or fewer if the deadline passes.
    pub fn shortened(&self, mut route: Route, tries: usize, random: &mut Random) -> Result<Route> {
        let deformer = &self.deformer;
        for _ in 0..tries {
            if route.len() <= 2 || self.deadline.passed() {
                break;
            }
            let length = deformer.length(&route);
            let cost = |section: &[Vec<f64>]| deformer.length(section) / length + WAYPOINT_COST * section.len() as f64;
            let is_gain = |change: &Change| cost(&route[change.replaced.clone()]) - cost(&change.section) > MIN_GAIN;
            let proposal = Some(deformer.propose(&route, 0..=route.len() - 1, random)).filter(is_gain);
            if let Some(change) = proposal.and_then(|change| deformer.projected(change)).filter(is_gain)
                && self.is_clear(&change.section)?
            {
                route = change.applied_to(&route);
            }
        }
        Ok(route)
    }

    /// Whether the kernels find `section` free. A step from a configuration that they see as colliding, such as a start
    /// with a load on a table, is tested on the exact geometry.
    pub fn is_clear(&self, section: &[Vec<f64>]) -> Result<bool> {
        let context = self.search.context;
        let edges = Vec::from_iter(section.windows(2).flatten().flatten().map(|&value| value as f32));
        let free = context.collision.check_edges(&edges, self.search.sampling())?;
        if free.iter().all(|&is_free| is_free) {
            return Ok(true);
        }
        let ends = [&section[0], &section[section.len() - 1]].map(|end| context.narrowed(end));
        let ends = context.collision.evaluate(&ends.concat(), context.model.spacing)?;
        let is_at_tight_end =
            |step: usize| step == 0 && ends[0].clearance <= 0.0 || step + 1 == free.len() && ends[1].clearance <= 0.0;
        let mut doubtful = (0..free.len()).filter(|&step| !free[step]);
        if !doubtful.clone().all(is_at_tight_end) {
            return Ok(false);
        }
        doubtful.try_fold(true, |is_clear, step| {
            Ok(is_clear && context.query.verifier.is_clear_from(&section[step], &section[step + 1], true)?)
        })
    }
}
