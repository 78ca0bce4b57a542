//! A timed path.

use super::RobotModel;

/// One robot's waypoints, of which there is at least one, and when it reaches them.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Track {
    pub times: Vec<f64>,
    pub waypoints: Vec<Vec<f64>>,
}

impl Track {
    /// Appends the robot's configuration at `time`. It rests before the first waypoint and after the last.
    pub fn append_at(&self, robot: &RobotModel, time: f64, q: &mut Vec<f64>) {
        self.append_driven(robot, time, false, q);
    }

    /// Like [`append_at`](Self::append_at). With `on_arcs`, a car moves along arcs instead of chords.
    pub fn append_driven(&self, robot: &RobotModel, time: f64, on_arcs: bool, q: &mut Vec<f64>) {
        // A grid agent has one waypoint per second until it rests, so this guess usually avoids the search.
        let guess = (time as usize).min(self.times.len() - 1) + 1;
        let next = match self.times[guess - 1] <= time && self.times.get(guess).is_none_or(|&later| later > time) {
            true => guess,
            false => self.times.partition_point(|&reached| reached <= time),
        };
        let last = next.saturating_sub(1);
        if next == 0 || next == self.times.len() || self.times[last] == time {
            return q.extend(&self.waypoints[last]);
        }
        let t = (time - self.times[last]) / (self.times[next] - self.times[last]);
        robot.interpolate(&self.waypoints[last], &self.waypoints[next], t, on_arcs, q);
    }

    /// The spans of constant velocity from time 0 on, each with the configurations at its ends. The last span never
    /// ends.
    pub fn phases(&self) -> impl Iterator<Item = ([f64; 2], [&[f64]; 2])> {
        let last = self.times.len() - 1;
        let at = |index: usize| &self.waypoints[index][..];
        let steps = (0..last).map(move |i| ([self.times[i], self.times[i + 1]], [at(i), at(i + 1)]));
        let before = ([0.0, self.times[0]], [at(0); 2]);
        let all = std::iter::once(before).chain(steps).chain([([self.times[last], f64::INFINITY], [at(last); 2])]);
        all.filter(|([from, until], _)| from < until)
    }

    /// The time after which the robot no longer moves, in seconds.
    pub fn arrival(&self) -> f64 {
        self.waypoints.windows(2).rposition(|step| step[0] != step[1]).map_or(0.0, |step| self.times[step + 1])
    }
}
