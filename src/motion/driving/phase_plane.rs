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
        // With this bound a constant speed keeps the limit, so the passes never meet a dead end.
        self.cornering_speed = self.cornering_speed.min(limit / slope.abs());
        let [first, last] = rates.map(|rate| rate / (2.0 * self.length()));
        let ends = [[slope - first, first], [-last, last + slope]];
        for [entry, exit] in ends.into_iter().take(if slope == 0.0 { 1 } else { 2 }) {
            self.bands.push(Band { entry: entry * exit.signum(), exit: exit.abs(), limit });
        }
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
fn controllable(steps: &[Step], share: f64, keeps_pace: bool) -> Vec<f64> {
    let mut speeds = vec![0.0_f64; steps.len() + 1];
    for (index, step) in steps.iter().enumerate().rev() {
        let planned = if keeps_pace { step.planned_speed } else { f64::INFINITY };
        let top = step.top_speed.min(share * step.cornering_speed).min(planned);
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
        for limit in [&mut step.top_speed, &mut step.cornering_speed] {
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
    let highest = controllable(steps, 1.0, false);
    if entry > highest[0] * (1.0 + ROUNDING) {
        return None;
    }
    let mut speeds = controllable(steps, if entry > 0.0 { RESERVE } else { 1.0 }, true);
    speeds[0] = entry.min(highest[0]);
    for (index, step) in steps.iter().enumerate() {
        let [low, high] = step.exit_range(speeds[index]);
        speeds[index + 1] = speeds[index + 1].min(high).max(low).min(highest[index + 1]);
    }
    Some(speeds)
}
