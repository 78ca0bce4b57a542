//! One robot's turn among the traffic: the steps from a roadmap to a verified track.

use super::regions::Stops;
use super::roadmap::Roadmap;
use super::timetable::{Timetable, pair_models};
use super::traffic::TrackChecker;
use crate::Result;
use crate::model::{System, Track};
use crate::query::{Discretization, Phase, Query};
use crate::search::SafeIntervals;
use crate::verify::duration;

/// At effort 0, a roadmap's edges move the robot by at most this many of the sphere model's sample spacings, and by at
/// most this many times the excess of its spheres.
const EDGE_SPACINGS: f64 = 2.0;
const EDGE_EXCESSES: f64 = 18.0;

pub(super) struct Turn<'a> {
    /// The query about this robot alone.
    pub alone: &'a Query<'a>,
    pub checker: &'a TrackChecker<'a>,
    /// The robot departs no earlier than this many seconds.
    pub delay: f64,
}

impl<'a> Turn<'a> {
    /// The roadmap of just this route. Each level of `effort` halves its edges.
    pub fn roadmap_along(&self, route: &[Vec<f64>], space: &Discretization, effort: u32) -> Roadmap<'a> {
        let edge = (EDGE_SPACINGS * f64::from(space.model.spacing)).min(EDGE_EXCESSES * space.excess);
        Roadmap::along(self.alone.system, route, edge / f64::from(1 << effort))
    }

    /// The best track on a finished roadmap, not yet verified. For `distance`, see [`Timetable::new`].
    pub fn search(&self, map: &Roadmap, space: &Discretization, distance: Option<f64>) -> Result<Option<Track>> {
        let models = pair_models(self.alone, self.checker.traffic, space.excess)?;
        let mut timetable = Timetable::new(self.alone, map, self.checker.traffic, &models, distance)?;
        let stops = SafeIntervals::default().search(&mut timetable, 0, self.delay, &self.alone.deadline)?;
        Ok(placed(stops, |vertex| map.at(vertex).to_vec()).map(|stops| track_through(self.alone.system, stops)))
    }

    /// The track once it is verified, with the shortcuts that `may_cut` allows. A car takes none.
    pub fn shortened(&self, track: &Track, may_cut: impl Fn(usize, usize) -> Result<bool>) -> Result<Option<Track>> {
        let takes_shortcuts = self.alone.smooth && !self.alone.system.has_car();
        let may_cut = |from, to| Ok(takes_shortcuts && may_cut(from, to)?);
        self.alone.timed(Phase::Verify, || self.checker.shortened(track, may_cut))
    }
}

/// Times at vertices, with the configuration of each.
pub(super) fn placed(stops: Option<Vec<(f64, usize)>>, place: impl Fn(usize) -> Vec<f64>) -> Option<Stops> {
    Some(stops?.into_iter().map(|(time, vertex)| (time, place(vertex))).collect())
}

/// The track through `stops`, with angles unwrapped, and with times delayed where rounding would exceed a speed limit.
pub(super) fn track_through(system: &System, stops: Stops) -> Track {
    let robot = system.robots[0];
    let origin = system.world.origin;
    let mut track = Track { times: vec![0.0], waypoints: vec![robot.start.clone()] };
    for (time, q) in stops {
        let then = track.times[track.times.len() - 1];
        let before = &track.waypoints[track.waypoints.len() - 1];
        let q = robot.rounded(&system.unwrapped(before, &q), &origin);
        let time = time.max(then + duration(robot, before, &q));
        if time > then {
            track.times.push(time);
            track.waypoints.push(q);
        }
    }
    track
}
