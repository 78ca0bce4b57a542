//! Slows each group along its nominal motion, so that it keeps the plan's order.
//!
//! The pace is the rate at which nominal time passes, from 0 to 1. Its square changes linearly between two points, so the
//! acceleration limits are linear in the squared paces, as in time-optimal path parameterization (Pham and Pham 2018).
//! Like a train, a group goes as fast as it can while it is able to stop at the end of the stretch that it has been
//! cleared for.

use super::group::Group;
use crate::Result;
use crate::base::budget::Deadline;
use crate::motion::point::TrajectoryPoint;
use crate::search::precedence::Dependency;

/// A change of pace may use this fraction of an acceleration limit. The limits are tested at the points alone, and the
/// rest covers what lies between them.
const LIMIT_FRACTION: f64 = 0.95;
/// A group begins to brake so early that this fraction will do. The rest is left for the next trajectory, whose start
/// will be a little off.
const BRAKING_FRACTION: f64 = 0.75;
/// A squared pace this near to 1 is full pace.
const FULL_PACE_ROUNDING: f64 = 1e-6;
/// A squared pace this near to 0 is rest.
const REST_ROUNDING: f64 = 1e-12;

/// When and how fast a group passes one of its points.
#[derive(Clone, Copy)]
struct Pass {
    arrival: f64,
    departure: f64,
    squared_pace: f64,
}

/// How a group passes each of its points.
pub(super) struct Pace(Vec<Pass>);

impl Pace {
    pub fn end(&self) -> f64 {
        self.0[self.0.len() - 1].arrival
    }

    /// The time until which the group has its nominal motion, if it ever leaves it.
    pub fn slowed_from(&self) -> Option<f64> {
        let first = self.0.iter().position(|pass| pass.squared_pace < 1.0)?;
        Some(self.0[first.saturating_sub(1)].arrival)
    }

    /// The state of the `group` at a time. The state's own time is 0.
    pub fn state(&self, group: &Group, time: f64) -> TrajectoryPoint {
        let point = self.0.partition_point(|pass| pass.arrival <= time) - 1;
        let pass = self.0[point];
        let Some(next) = self.0.get(point + 1).filter(|_| time >= pass.departure) else {
            return TrajectoryPoint::at_rest(0.0, group.points[point].positions.clone());
        };
        let (first, elapsed) = (pass.squared_pace.sqrt(), time - pass.departure);
        let change = (next.squared_pace - pass.squared_pace) / (2.0 * interval(group, point));
        let pace = first + change * elapsed;
        group.rates.state(&group.system, &group.points, point, [elapsed * first.midpoint(pace), pace, change])
    }
}

/// The nominal time from a point to the next.
fn interval(group: &Group, point: usize) -> f64 {
    group.points[point + 1].time - group.points[point].time
}

/// The range of the squared pace at one end of the interval after a `point`, given that at the other end. `known` is 0 if
/// the given one is at the beginning, and 1 if it is at the end. The change may use a `fraction` of the limits, and a
/// steady pace is always possible.
fn reachable(group: &Group, point: usize, known: usize, squared_pace: f64, fraction: f64) -> [f64; 2] {
    let [mut low, mut high] = [0.0_f64, 1.0_f64];
    for (ramp, limit) in group.rates.after(point).iter().zip(&group.rates.limits) {
        for end in 0..2 {
            // The acceleration at this end, as a linear form in the two squared paces.
            let gain = ramp.velocities[end] / (2.0 * interval(group, point));
            let mut factors = [-gain, gain];
            factors[end] += ramp.accelerations[end];
            let limit = (fraction * limit).max(ramp.accelerations[end].abs());
            if factors[1 - known] != 0.0 {
                let [a, b] = [-limit, limit].map(|bound| (bound - factors[known] * squared_pace) / factors[1 - known]);
                (low, high) = (low.max(a.min(b)), high.min(a.max(b)));
            }
        }
    }
    [low.min(squared_pace), if high > 1.0 - FULL_PACE_ROUNDING { 1.0 } else { high.max(squared_pace) }]
}

/// A group on its way.
struct Progress<'a> {
    group: &'a Group<'a>,
    passes: Vec<Pass>,
    /// The dependencies that are not met yet.
    pending: &'a [Dependency],
    /// The point at which the group must be able to stop, if any.
    stop: Option<usize>,
    /// The highest squared paces from which it can: at that point, and at each before it until full pace.
    braking_curve: Vec<f64>,
}

impl Progress<'_> {
    fn last(&self) -> Pass {
        self.passes[self.passes.len() - 1]
    }

    fn has_arrived(&self) -> bool {
        self.passes.len() == self.group.points.len()
    }

    fn has_reached(&self, sample: usize, time: f64) -> bool {
        self.passes.get(self.group.samples[sample]).is_some_and(|pass| pass.arrival <= time)
    }

    /// The highest squared pace at a `point` from which the group stops before its first pending dependency.
    fn highest(&mut self, point: usize) -> f64 {
        let stop = self.pending.first().map(|dependency| self.group.samples[dependency.sample - 1]);
        if stop != self.stop {
            (self.stop, self.braking_curve) = (stop, vec![0.0]);
        }
        let Some(stop) = stop else { return 1.0 };
        let ahead = stop.saturating_sub(point);
        let curve = &mut self.braking_curve;
        while curve.len() <= ahead && curve[curve.len() - 1] < 1.0 {
            curve.push(reachable(self.group, stop - curve.len(), 1, curve[curve.len() - 1], BRAKING_FRACTION)[1]);
        }
        curve.get(ahead).copied().unwrap_or(1.0)
    }

    /// Goes on to the next point, or gives false if the group must stay at rest. A group that is too fast to stop in
    /// time brakes as hard as it can.
    fn advance(&mut self) -> bool {
        let (point, last) = (self.passes.len() - 1, self.last());
        let [low, high] = reachable(self.group, point, 0, last.squared_pace, LIMIT_FRACTION);
        let mut highest = self.highest(point + 1);
        // No pace leads from rest at one point to rest at the next, so a group that is that near its stop passes it by one.
        if last.squared_pace == 0.0 && self.stop == Some(point + 1) {
            highest = reachable(self.group, point + 1, 1, 0.0, BRAKING_FRACTION)[1];
        }
        let squared_pace = highest.clamp(low, high);
        let squared_pace = if squared_pace < REST_ROUNDING { 0.0 } else { squared_pace };
        if squared_pace == 0.0 && last.squared_pace == 0.0 {
            return false;
        }
        let arrival = match squared_pace.sqrt().midpoint(last.squared_pace.sqrt()) {
            // Adding up the intervals would round the nominal times.
            1.0 if last.departure == self.group.points[point].time => self.group.points[point + 1].time,
            pace => last.departure + interval(self.group, point) / pace,
        };
        self.passes.push(Pass { arrival, departure: arrival, squared_pace });
        true
    }
}

/// The paces at which the `groups` keep their dependencies. None if they come to a standstill, which they can only
/// after one has failed to stop in time.
pub(super) fn in_order(
    groups: &[Group],
    dependencies: &[Vec<Dependency>],
    period: f64,
    deadline: &Deadline,
) -> Result<Option<Vec<Pace>>> {
    let mut fleet = Vec::from_iter(groups.iter().zip(dependencies).map(|(group, pending)| {
        let passes = vec![Pass { arrival: 0.0, departure: 0.0, squared_pace: 1.0 }];
        let mut own = Progress { group, passes, pending, stop: None, braking_curve: Vec::new() };
        if group.points[0].velocities.iter().all(|&rate| rate == 0.0) && own.highest(1) < 1.0 {
            own.passes[0].squared_pace = 0.0;
        }
        own
    }));
    let mut now = 0.0;
    while !fleet.iter().all(Progress::has_arrived) {
        deadline.check()?;
        // Whether any group has yet to reach a point that another has not seen it reach.
        let mut is_moving = fleet.iter().any(|own| own.last().arrival > now - period);
        for index in 0..fleet.len() {
            while !fleet[index].has_arrived() && fleet[index].last().departure <= now {
                let time = fleet[index].last().departure;
                let is_met =
                    |dependency: &&Dependency| fleet[dependency.other].has_reached(dependency.other_sample, time);
                let met = fleet[index].pending.iter().take_while(is_met).count();
                let own = &mut fleet[index];
                own.pending = &own.pending[met..];
                if own.advance() {
                    is_moving = true;
                } else if let Some(last) = own.passes.last_mut() {
                    last.departure = now + period;
                }
            }
        }
        if !is_moving {
            return Ok(None);
        }
        now += period;
    }
    Ok(Some(fleet.into_iter().map(|own| Pace(own.passes)).collect()))
}
