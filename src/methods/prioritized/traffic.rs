//! The motions that are already fixed (the traffic), and tests of one more robot's motion against them.

use crate::geometry::shortcut;
use crate::model::{Envelope, RobotModel, System, Track, World};
use crate::search::{Interval, Span};
use crate::verify::Verifier;
use crate::{Error, Result};

/// Robots and moving obstacles whose tracks are fixed.
pub(super) type Traffic<'a> = [(&'a RobotModel, &'a Track)];

/// Arrival times are rounded to this many seconds for ranking, so that ties go to the vertex nearest the goal.
const RANK_TIME_RESOLUTION: f64 = 1e-6;

/// The spans from 0 on that none of `unsafe_spans` covers.
pub(super) fn complement(unsafe_spans: Vec<Span>) -> Vec<Span> {
    gaps(unsafe_spans, [0.0, f64::INFINITY])
}

/// The parts of a span that none of `covered` overlaps.
pub(super) fn gaps(mut covered: Vec<Span>, [mut from, until]: Span) -> Vec<Span> {
    covered.sort_unstable_by(|a, b| a[0].total_cmp(&b[0]));
    let mut gaps = Vec::new();
    for [begins, ends] in covered.into_iter().take_while(|span| span[0] < until).chain([[until; 2]]) {
        if begins > from {
            gaps.push([from, begins]);
        }
        from = ends.max(from);
    }
    gaps
}

/// Those of a vertex's safe spans that end at `from` or later. If they are not known yet, all time may be safe.
pub(super) fn safe_from(spans: Option<&[Span]>, from: f64) -> impl Iterator<Item = Interval> {
    let spans = (0..).zip(spans.unwrap_or(&[[0.0, f64::INFINITY]])).skip_while(move |(_, span)| span[1] < from);
    spans.map(|(number, &span)| Interval { number, span, penalty: 0.0 })
}

/// The rank of an arrival at `time` from which the goal is at least `estimate` away.
pub(super) fn rank(time: f64, estimate: f64) -> Option<f64> {
    estimate.is_finite().then(|| ((time + estimate) / RANK_TIME_RESOLUTION).floor() + estimate / (1.0 + estimate))
}

/// A world in which only the traffic counts, and must be passed at a `distance` beyond the margin of this `world`.
pub(super) fn spaced_world(world: &World, distance: f64) -> World {
    World { bounds: world.bounds, margin: world.margin + distance, ..World::empty(false) }
}

/// Proves one robot's steps against the world and the traffic.
pub(super) struct TrackChecker<'a> {
    /// A verifier for the robot alone.
    alone: &'a Verifier<'a>,
    pub traffic: &'a Traffic<'a>,
    envelopes: Vec<Envelope<'a>>,
    /// The world without its still obstacles.
    open_world: World,
}

impl<'a> TrackChecker<'a> {
    pub fn new(alone: &'a Verifier<'a>, traffic: &'a Traffic<'a>) -> Self {
        let World { spatial, margin, start_contact, .. } = *alone.system.world;
        let envelopes = traffic.iter().map(|(robot, track)| Envelope::new(robot, track, spatial)).collect();
        Self { alone, traffic, envelopes, open_world: World { margin, start_contact, ..World::empty(spatial) } }
    }

    /// Whether a track is clear of the traffic from its first time until `until`.
    pub fn misses_traffic(&self, track: &Track, until: f64) -> Result<bool> {
        let robot = self.alone.system.robots[0];
        let own = Envelope::new(robot, track, self.open_world.spatial);
        for (&(other, other_track), envelope) in self.traffic.iter().zip(&self.envelopes) {
            let spans = own.encounters(envelope, self.open_world.margin, [track.times[0], until]);
            if spans.is_empty() {
                continue;
            }
            let mut pair = System::among(&self.open_world, [robot], [other]);
            pair.self_pairs.clear();
            let verifier = self.alone.for_system(&pair);
            let at = |time: f64| {
                let mut q = Vec::new();
                track.append_at(robot, time, &mut q);
                other_track.append_at(other, time, &mut q);
                q
            };
            for [from, to] in spans {
                let within = track.times.iter().chain(&other_track.times).filter(|time| (from..to).contains(time));
                let mut times = Vec::from_iter(within.copied().chain([from, to]));
                times.sort_unstable_by(f64::total_cmp);
                times.dedup();
                for step in times.windows(2) {
                    if !verifier.is_clear_from(&at(step[0]), &at(step[1]), true)? {
                        return Ok(false);
                    }
                }
            }
        }
        Ok(true)
    }

    /// Whether the straight step in space-time between two waypoints of a track is clear.
    pub fn is_step_clear(&self, track: &Track, from: usize, to: usize) -> Result<bool> {
        let [first, last] = [from, to].map(|waypoint| &track.waypoints[waypoint]);
        // The way in to a goal inside the margin is a way out of it, reversed.
        let is_way_in = || {
            Ok::<_, Error>(
                !self.alone.goal_allowances(last)?.is_empty() && self.alone.is_clear_from(last, first, true)?,
            )
        };
        Ok((self.alone.is_clear_from(first, last, true)? || is_way_in()?)
            && self.misses_traffic(&pick(track, &[from, to]), track.times[to])?)
    }

    /// The track, or None if it collides. Runs of steps are replaced by straight shortcuts in space-time, if `may_cut`
    /// holds for the indices of their ends.
    pub fn shortened(&self, track: &Track, may_cut: impl Fn(usize, usize) -> Result<bool>) -> Result<Option<Track>> {
        let is_clear = |from: usize, to: usize| self.is_step_clear(track, from, to);
        let kept = shortcut::greedy(track.times.len(), |from, to| Ok(may_cut(from, to)? && is_clear(from, to)?))?;
        for step in kept.windows(2).filter(|step| step[0] + 1 == step[1]) {
            if !is_clear(step[0], step[1])? {
                return Ok(None);
            }
        }
        Ok(self.misses_traffic(&pick(track, &kept[kept.len() - 1..]), f64::INFINITY)?.then(|| pick(track, &kept)))
    }
}

/// The track through some of a track's waypoints.
fn pick(track: &Track, indices: &[usize]) -> Track {
    Track {
        times: indices.iter().map(|&i| track.times[i]).collect(),
        waypoints: indices.iter().map(|&i| track.waypoints[i].clone()).collect(),
    }
}
