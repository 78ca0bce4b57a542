//! The last part of a motion, as a spline that goes directly from a moving start to rest at the goal.
//!
//! A filter's curve lags behind its motion, and a state does not tell exactly where that motion was. So near its goal a loop
//! that replans might overshoot, or only ever get nearer. This spline depends on the state alone. Each value has the least
//! squared acceleration that its limits allow, and the rest of such a spline is again one. So such a loop ends on time.
//!
//! Time is counted in periods. The unknowns are the accelerations at the inner points, and they are linear in between.

use super::point::TrajectoryPoint;
use super::spline_limits::Limits;

/// The spline must come to rest at its goal within this, in position and in its change over a period.
const TOLERANCE: f64 = 1e-9;
const BISECTIONS: u32 = 16;
/// With no jerk limit, the acceleration may change by this many times its limit in one period.
const FREE_JERK: f64 = 4.0;

/// The way of some robots from their state at the `start` to rest at a `goal`.
pub(super) struct Settling<'a> {
    pub start: &'a TrajectoryPoint,
    pub goal: &'a [f64],
    pub max_speeds: &'a [f64],
    pub limits: &'a Limits,
    pub period: f64,
}

impl Settling<'_> {
    /// The spline of the fewest periods, up to `most`, that uses this `share` of the limits on acceleration and jerk.
    pub fn quickest(&self, most: usize, share: f64) -> Option<Vec<TrajectoryPoint>> {
        let mut best = self.spline(most, share)?;
        let mut too_few = 0;
        while best.len() - 1 > too_few + 1 {
            let periods = too_few.midpoint(best.len() - 1);
            match self.spline(periods, share) {
                Some(points) => best = points,
                None => too_few = periods,
            }
        }
        Some(best)
    }

    fn spline(&self, periods: usize, share: f64) -> Option<Vec<TrajectoryPoint>> {
        let Self { start, period, .. } = *self;
        let profiles = (0..self.goal.len()).map(|dof| self.accelerations(dof, periods, share));
        let profiles = profiles.collect::<Option<Vec<_>>>()?;
        let mut points = vec![start.clone()];
        for number in 1..=periods {
            let mut point = TrajectoryPoint::at_rest(number as f64 * period, self.goal.to_vec());
            for (dof, profile) in profiles.iter().enumerate().filter(|_| number < periods) {
                let last = &points[number - 1];
                let [from, to] = [last.accelerations[dof], profile[number - 1] / (period * period)];
                point.positions[dof] =
                    last.positions[dof] + period * (last.velocities[dof] + period * (2.0 * from + to) / 6.0);
                point.velocities[dof] = last.velocities[dof] + period * from.midpoint(to);
                point.accelerations[dof] = to;
            }
            points.push(point);
        }
        Some(points)
    }

    /// One value's accelerations at the inner points. They lie on a line in time, cut off at the limits.
    fn accelerations(&self, dof: usize, periods: usize, share: f64) -> Option<Vec<f64>> {
        let Self { start, period, limits, .. } = *self;
        let first = start.accelerations[dof] * period * period;
        let limit = share * limits.accelerations[dof] * period * period;
        let jerk = (share * limits.jerks[dof] * period.powi(3)).min(FREE_JERK * limit);
        let count = periods as f64;
        if first.abs() > count * jerk {
            return None;
        }
        let bound = |first: f64, number: f64| {
            (first + number * jerk).min((count - number) * jerk).min(limit.max(first - number * jerk))
        };
        let numbers = || (1..periods).map(|number| number as f64);
        let bounds = Vec::from_iter(numbers().map(|number| [-bound(-first, number), bound(first, number)]));

        // The accelerations must add up to a stop, and their moment in time must add up to the distance.
        let speed = start.velocities[dof] * period + first / 2.0;
        let distance = self.goal[dof] - start.positions[dof] + first / 6.0 - count * speed;
        let stopping = |slope: f64| {
            let line = |height: f64| {
                let cut = |(number, [low, high]): (f64, &[f64; 2])| (height - slope * number).max(*low).min(*high);
                Some(Vec::from_iter(numbers().zip(&bounds).map(cut)))
            };
            solve(line, 2.0 * count * jerk, |profile| profile.iter().sum::<f64>() + speed)
        };
        let moment = |profile: &[f64]| numbers().zip(profile).map(|(number, own)| (count - number) * own).sum::<f64>();
        let profile = solve(stopping, jerk, |profile| moment(profile) - distance)?;

        let max_speed = (self.max_speeds[dof] * period).max(speed.abs());
        let mut speeds = profile.iter().scan(speed, |speed, change| {
            *speed += change;
            Some(*speed)
        });
        speeds.all(|speed| speed.abs() <= max_speed).then_some(profile)
    }
}

/// The accelerations at the `start` with which a spline comes to rest at a `goal` after two periods, or after one.
pub(super) fn arriving_accelerations(start: &TrajectoryPoint, goal: &[f64], period: f64) -> Vec<f64> {
    let values = goal.iter().zip(&start.positions).zip(&start.velocities);
    values.map(|((goal, position), velocity)| 3.0 * (goal - position - velocity * period) / (period * period)).collect()
}

/// The profile whose `error` is 0, from a `family` along which the error rises, for a parameter within ±`range`.
///
/// The error is linear in the profile, and a mean of two profiles keeps their limits. So the last step is exact.
fn solve(family: impl Fn(f64) -> Option<Vec<f64>>, range: f64, error: impl Fn(&[f64]) -> f64) -> Option<Vec<f64>> {
    let member = |parameter: f64| family(parameter).map(|profile| (parameter, error(&profile), profile));
    let [mut low, mut high] = [member(-range)?, member(range)?];
    if low.1 >= 0.0 || high.1 <= 0.0 {
        let (_, error, profile) = if low.1 >= 0.0 { low } else { high };
        return (error.abs() <= TOLERANCE).then_some(profile);
    }
    for _ in 0..BISECTIONS {
        let middle = member(low.0.midpoint(high.0))?;
        if middle.1 < 0.0 { low = middle } else { high = middle }
    }
    let share = low.1 / (low.1 - high.1);
    Some(low.2.iter().zip(&high.2).map(|(low, high)| low + share * (high - low)).collect())
}
