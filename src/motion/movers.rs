//! Proves timed motions clear of the obstacles that move.

use super::point::TrajectoryPoint;
use crate::Result;
use crate::base::budget::Deadline;
use crate::model::{System, World};
use crate::verify::{Nearest, Verifier};

/// The curve is proven as chords that keep within this many metres of it, and as much more from the obstacles.
const CHORD_ERROR: f64 = 1e-6;

/// The world of `robots` with the moving obstacles alone.
pub(super) fn world_of_movers(robots: &System) -> World {
    let world = robots.world;
    World { map: None, obstacles: Vec::new(), bounds: None, margin: world.margin + CHORD_ERROR, ..world.clone() }
}

pub(super) struct Movers<'a> {
    verifier: Verifier<'a>,
    /// How far a point of a body moves for each unit of each of the robots' values.
    reaches: Vec<f64>,
    /// The times at which a moving obstacle changes its velocity, in order.
    changes: Vec<f64>,
    /// A distance that the robots must keep at every time: the margin, unless they start inside it.
    least_gap: f64,
}

impl<'a> Movers<'a> {
    /// `system` is `robots` among the obstacles of their [`world_of_movers`].
    pub fn new(robots: &System, system: &'a System<'a>, deadline: Deadline) -> Result<Self> {
        let mut changes = Vec::from_iter(system.world.movers.iter().flat_map(|mover| &mover.track.times).copied());
        changes.sort_unstable_by(f64::total_cmp);
        let mut movers = Self {
            verifier: Verifier::for_trajectory(system, deadline),
            reaches: robots.reaches(),
            changes,
            least_gap: 0.0,
        };
        let allowances = movers.verifier.inside_margin(&movers.configuration(robots.start(), 0.0))?;
        movers.least_gap = allowances.iter().map(|allowance| allowance.least_gap()).fold(system.world.margin, f64::min);
        Ok(movers)
    }

    /// When the last obstacle comes to rest.
    pub fn end(&self) -> f64 {
        self.changes.last().copied().unwrap_or(0.0)
    }

    fn configuration(&self, mut robots: Vec<f64>, time: f64) -> Vec<f64> {
        for mover in &self.verifier.system.world.movers {
            mover.track.append_at(&mover.robot, time, &mut robots);
        }
        robots
    }

    /// A quick test that can only rule a motion out: whether robots at `q` are certainly too near at `time`.
    pub fn blocks(&self, q: &[f64], time: f64) -> Result<bool> {
        let q = self.configuration(q.to_vec(), time);
        Ok(self.least_gap >= 0.0 && self.verifier.step(&q, &q, self.least_gap, &mut { Nearest::IGNORED })?.is_some())
    }

    /// Whether a whole motion is clear, and its end for good.
    pub fn are_clear_of(&self, points: &[TrajectoryPoint]) -> Result<bool> {
        Ok(self.first_contact(points, 0.0, self.end())?.is_none())
    }

    /// Follows the curve through `points`, delayed by `departure`, and then rests until the time `until`. Gives the time
    /// since the departure, and the robots' configuration, at which that first fails. It must be free at the departure.
    pub fn first_contact(
        &self,
        points: &[TrajectoryPoint],
        departure: f64,
        until: f64,
    ) -> Result<Option<(f64, Vec<f64>)>> {
        let last = &points[points.len() - 1];
        let rest = [last.clone(), TrajectoryPoint { time: until - departure, ..last.clone() }];
        let mut here = self.configuration(points[0].positions.clone(), departure);
        let mut allowances = self.verifier.inside_margin(&here)?;
        for ends in points.windows(2).chain([&rest[..]]).filter(|ends| ends[0].time < ends[1].time) {
            let curve = ends[0].curve_to(&ends[1]);
            let [begin, duration] = [departure + ends[0].time, ends[1].time - ends[0].time];
            let chords = curve.chords_within(&self.reaches, CHORD_ERROR);
            let mut shares = Vec::from_iter((1..=chords).map(|chord| f64::from(chord) / f64::from(chords)));
            let later = &self.changes[self.changes.partition_point(|&time| time <= begin)..];
            shares.extend(later.iter().map(|time| (time - begin) / duration).take_while(|&share| share < 1.0));
            shares.sort_unstable_by(f64::total_cmp);
            for share in shares {
                let next = self.configuration(curve.at(share), begin + share * duration);
                if self.verifier.step_out(&here, &next, &mut allowances, &mut { Nearest::IGNORED })?.is_some() {
                    return Ok(Some((ends[0].time + share * duration, curve.at(share))));
                }
                here = next;
            }
        }
        Ok(None)
    }
}
