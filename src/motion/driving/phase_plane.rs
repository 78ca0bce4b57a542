//! The quickest speeds along a chain of steps, by reachability analysis in the phase plane (Pham and Pham 2018).
//!
//! The acceleration is constant within a step, so the squared speed is linear in the distance. Every limit on an
//! acceleration is then linear in the squared speeds at the step's ends. All speeds in this file are squared.

use smallvec::SmallVec;

use crate::motion::lead_in::RESERVE;

/// A start may be too fast by this share, which is rounding.
const ROUNDING: f64 = 1e-8;

/// The limit `|entry * speed at the entry + exit * speed at the exit| <= limit`, where `exit` is not negative.
struct Band {
    entry: f64,
    exit: f64,
    limit: f64,
}

pub(super) struct Step {
    /// Where the step begins and ends.
    pub span: [f64; 2],
    top_speed: f64,
    cornering_speed: f64,
    /// The highest constant speed that keeps the limits on acceleration.
    steady_speed: f64,
    planned_speed: f64,
    bands: SmallVec<[Band; 4]>,
}

impl Step {
    /// A step with no limits.
    pub fn new(span: [f64; 2]) -> Self {
        let unlimited = f64::INFINITY;
        Self {
            span,
            top_speed: unlimited,
            cornering_speed: unlimited,
            steady_speed: unlimited,
            planned_speed: unlimited,
            bands: SmallVec::new(),
        }
    }

    pub fn length(&self) -> f64 {
        self.span[1] - self.span[0]
    }

    /// Limits the plain, unsquared speed.
    pub fn limit_speed(&mut self, speed: f64) {
        self.top_speed = self.top_speed.min(speed * speed);
    }

    /// Limits the plain, unsquared speed for a reason that depends on the path's shape.
    pub fn limit_cornering(&mut self, speed: f64) {
        self.cornering_speed = self.cornering_speed.min(speed * speed);
    }

    /// Limits the plain, unsquared speed to the plan's own. A faster start is no error, and brakes down to it.
    pub fn limit_pace(&mut self, speed: f64) {
        self.planned_speed = self.planned_speed.min(speed * speed);
    }

    /// Limits the acceleration of a value whose rate per unit of distance goes linearly between these `rates`.
    ///
    /// That acceleration is `rate * acceleration + slope * speed`. It is linear too, so the step's ends bound it.
    pub fn limit_acceleration(&mut self, rates: [f64; 2], slope: f64, limit: f64) {
        self.steady_speed = self.steady_speed.min(limit / slope.abs());
        let [first, last] = rates.map(|rate| rate / (2.0 * self.length()));
        let ends = [[slope - first, first], [-last, last + slope]];
        for [entry, exit] in ends.into_iter().take(if slope == 0.0 { 1 } else { 2 }) {
            self.bands.push(Band { entry: entry * exit.signum(), exit: exit.abs(), limit });
        }
    }

    /// The highest speed at the entry after which the accelerations allow some exit. It may be above the steady speed, since
    /// braking on a curve that tightens leaves more of the angular acceleration.
    fn highest_entry(&self) -> f64 {
        let mut highest = f64::INFINITY;
        for upper in &self.bands {
            if upper.entry > 0.0 {
                highest = highest.min(upper.limit / upper.entry);
            }
            for lower in &self.bands {
                let closing = upper.entry * lower.exit - lower.entry * upper.exit;
                if closing > 0.0 {
                    highest = highest.min((upper.limit * lower.exit + lower.limit * upper.exit) / closing);
                }
            }
        }
        highest
    }

    /// The least and the greatest speed at the exit that the accelerations allow after this speed at the `entry`.
    fn exit_range(&self, entry: f64) -> [f64; 2] {
        self.bands.iter().filter(|band| band.exit > 0.0).fold([0.0, f64::INFINITY], |[low, high], band| {
            let used = band.entry * entry;
            [low.max((-band.limit - used) / band.exit), high.min((band.limit - used) / band.exit)]
        })
    }
}

/// The highest speed at each step's entry from which the rest can be driven with a `share` of the limits, and then 0.
/// `most` is a further limit for each step.
fn controllable(steps: &[Step], share: f64, most: impl Fn(&Step) -> f64) -> Vec<f64> {
    let mut speeds = vec![0.0_f64; steps.len() + 1];
    for (index, step) in steps.iter().enumerate().rev() {
        let top = step.top_speed.min(share * step.cornering_speed).min(most(step));
        let exit = speeds[index + 1].min(top);
        let braking = step.bands.iter().filter(|band| band.entry < 0.0);
        speeds[index] = braking.map(|band| (share * band.limit + band.exit * exit) / -band.entry).fold(top, f64::min);
        speeds[index + 1] = exit;
    }
    speeds
}

/// Raises the steps' limits on speed by up to a `factor`, where even the hardest braking from `entry` passes them.
pub(super) fn allow_overspeed(steps: &mut [Step], entry: f64, factor: f64) {
    let mut speed = entry;
    for step in steps {
        for limit in [&mut step.top_speed, &mut step.cornering_speed, &mut step.steady_speed] {
            *limit = limit.max(speed.min(*limit * factor * factor));
        }
        [speed, _] = step.exit_range(speed);
        if speed == 0.0 {
            break;
        }
    }
}

/// The speeds at the ends of the steps, from `entry` to rest. None if the entry is too fast.
pub(super) fn squared_speeds(steps: &[Step], entry: f64) -> Option<Vec<f64>> {
    let allows_entry = |highest: &Vec<f64>| entry <= highest[0] * (1.0 + ROUNDING);
    // Below the steady speeds, the forward pass is never forced to brake. Only a start that needs to may be above them.
    let by_braking = || controllable(steps, 1.0, |step| step.highest_entry().max(step.steady_speed));
    let highest = Some(controllable(steps, 1.0, |step| step.steady_speed)).filter(allows_entry);
    let highest = highest.or_else(|| Some(by_braking()).filter(allows_entry))?;
    let share = if entry > 0.0 { RESERVE } else { 1.0 };
    let mut speeds = controllable(steps, share, |step| (share * step.steady_speed).min(step.planned_speed));
    speeds[0] = entry.min(highest[0]);
    for (index, step) in steps.iter().enumerate() {
        let [low, high] = step.exit_range(speeds[index]);
        speeds[index + 1] = speeds[index + 1].min(high).max(low).min(highest[index + 1]);
    }
    Some(speeds)
}
