//! The poses of an elastic band, and the cost of the step between two of them.

use smallvec::SmallVec;

use super::costs::Costs;
use super::floor::{Nearby, Pose};

/// A car's band turns on this many times its turning radius, since the penalty lets it turn slightly tighter.
const RADIUS_ALLOWANCE: f64 = 1.02;
/// The penalties of a step are divided by its length, but by no less than this many metres.
pub(super) const SHORTEST_STEP: f64 = 1e-4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Gear {
    Forwards,
    Backwards,
    /// A turn on the spot.
    Spin,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Knot {
    pub pose: Pose,
    /// How a drive takes the step that leads here, once that has been decided.
    pub gear: Option<Gear>,
    pub clearance: f64,
    /// The cost of a metre there, without the map's costs.
    pub rate: f64,
    /// The distance over which the cost's slope is measured, in metres. It shrinks when a move fails.
    pub probe: f64,
    pub is_settled: bool,
}

impl Knot {
    /// This knot at another pose, whose clearance is measured up to `range`.
    pub fn moved(&self, costs: &Costs, nearby: &Nearby, pose: Pose, range: f64) -> Self {
        let clearance = costs.floor.clearance_among(nearby, &pose, range);
        Self { pose, clearance, rate: costs.band_rate(clearance), ..*self }
    }
}

/// A rule that a drive's step must keep. It is linear in the step's advance, slip and turn: see [`Costs::motion`].
pub(super) struct Rule {
    pub coefficients: [f64; 3],
    /// Whether the sum may be anything up to 0. Otherwise it must be 0.
    pub is_inequality: bool,
}

impl Rule {
    pub fn sum(&self, motion: &[f64; 3]) -> f64 {
        self.coefficients.iter().zip(motion).map(|(coefficient, value)| coefficient * value).sum()
    }
}

/// The rules for a step in this `gear`. A body that may slide has none.
pub(super) fn rules(costs: &Costs, gear: Option<Gear>) -> SmallVec<[Rule; 3]> {
    let Some(drive) = costs.drive else { return SmallVec::new() };
    let equality = |coefficients| Rule { coefficients, is_inequality: false };
    let inequality = |coefficients| Rule { coefficients, is_inequality: true };
    let mut rules = SmallVec::from_iter([equality([0.0, 1.0, 0.0])]);
    let radius = RADIUS_ALLOWANCE * drive.least_radius;
    match gear {
        None => {}
        Some(Gear::Spin) => rules.push(equality([1.0, 0.0, 0.0])),
        Some(Gear::Forwards) => rules.extend([radius, -radius].map(|radius| inequality([-1.0, 0.0, radius]))),
        Some(Gear::Backwards) => rules.extend([radius, -radius].map(|radius| inequality([1.0, 0.0, radius]))),
    }
    rules
}

/// The cost of a straight step of any body, in metres on open floor.
pub(super) fn travel_cost(costs: &Costs, from: &Knot, to: &Knot) -> f64 {
    costs.length(&from.pose, &to.pose) * (from.rate.midpoint(to.rate) + costs.map_rate(&from.pose, &to.pose))
}

/// What a drive pays on top of the [`travel_cost`]: for reversing, and a quadratic penalty with this `stiffness` for
/// each broken rule.
pub(super) fn driving_cost(costs: &Costs, from: &Knot, to: &Knot, stiffness: f64) -> f64 {
    let Some(drive) = costs.drive else { return 0.0 };
    let motion = costs.motion(&from.pose, &to.pose);
    let breach = |rule: &Rule| if rule.is_inequality { rule.sum(&motion).max(0.0) } else { rule.sum(&motion) };
    let breaches: f64 = rules(costs, to.gear).iter().map(|rule| breach(rule).powi(2)).sum();
    let length = costs.length(&from.pose, &to.pose).max(SHORTEST_STEP);
    drive.reverse_cost * (-motion[0]).max(0.0) + stiffness * breaches / length
}
