//! A car's paths as primitives, and what they cost.

use std::ops::Range;

use crate::geometry::curves::{Curve, Family, Piece, Place, curves};
use crate::geometry::wrap_angle;
use crate::model::Car;
use crate::verify::steering::LONGEST_STEP;

/// The largest change of heading between two waypoints, in radians.
const MAX_TURN_PER_STEP: f64 = 0.25;

/// A car's configuration as a pose.
pub(super) fn place(q: &[f64]) -> Place {
    [q[0], q[1], q[2]]
}

/// A motion primitive: an arc or straight piece, and the pose at which it starts.
#[derive(Clone, Copy, Debug)]
pub(super) struct Primitive {
    pub from: Place,
    pub piece: Piece,
}

impl Primitive {
    pub fn end(&self) -> Place {
        self.piece.drive(&self.from, 1.0)
    }

    /// The same arc or straight piece, driven in the opposite gear from its end to its start.
    pub fn reversed(&self) -> Self {
        Self { from: self.end(), piece: Piece { length: -self.piece.length, ..self.piece } }
    }

    /// How many waypoint steps the primitive takes in a plan. Tight turns take more, so that the chords stay near the
    /// arc.
    pub fn steps(&self) -> usize {
        let length = self.piece.length.abs();
        (length / (0.999 * LONGEST_STEP)).max(length * self.piece.curvature.abs() / MAX_TURN_PER_STEP).ceil().max(1.0)
            as usize
    }

    /// The end of each step.
    pub fn waypoints(&self) -> impl Iterator<Item = Place> {
        let steps = self.steps();
        let [x, y, heading] = self.from;
        let along = (self.piece.curvature == 0.0).then(|| heading.sin_cos());
        (1..=steps).map(move |step| {
            let share = step as f64 / steps as f64;
            let length = self.piece.length * share;
            along.map_or_else(
                || self.piece.drive(&self.from, share),
                |(sin, cos)| [x + length * cos, y + length * sin, heading],
            )
        })
    }

    /// The primitives that drive the pieces of `curve` in order, starting at the pose `from`.
    pub fn along(from: &Place, curve: &[Piece]) -> impl Iterator<Item = Self> {
        curve
            .iter()
            .scan(*from, |from, &piece| Some(Self { from: std::mem::replace(from, piece.drive(from, 1.0)), piece }))
    }
}

/// The direction of travel: 1 forwards, -1 backwards, and 0 for none, as before the first piece or after a turn on the
/// spot.
pub(super) type Gear = i8;

pub(super) fn gear(piece: &Piece) -> Gear {
    if piece.length < 0.0 { -1 } else { 1 }
}

pub(super) fn reversals(path: &[Primitive]) -> usize {
    let gears = Vec::from_iter(
        path.iter().filter(|primitive| !primitive.piece.is_spin()).map(|primitive| gear(&primitive.piece)),
    );
    gears.windows(2).filter(|pair| pair[0] != pair[1]).count()
}

/// The ranges of a path's steps that lie within `room` metres of a marked one. `lengths` and `marks` go by step.
pub(super) fn stretches_about(
    lengths: impl Iterator<Item = f64>,
    marks: impl Iterator<Item = bool>,
    room: f64,
) -> Vec<Range<usize>> {
    let mut along = vec![0.0];
    for length in lengths {
        along.push(along[along.len() - 1] + length);
    }
    let mut stretches: Vec<Range<usize>> = Vec::new();
    for (at, _) in marks.enumerate().filter(|(_, is_marked)| *is_marked) {
        let start = along.partition_point(|&length| length < along[at] - room);
        let end = along.partition_point(|&length| length <= along[at + 1] + room) - 1;
        match stretches.last_mut() {
            Some(last) if last.end >= start => last.end = end,
            _ => stretches.push(start..end),
        }
    }
    stretches
}

/// The cost of turning on the spot, in multiples of the turning radius: `SPIN_STOP_COST` for stopping, plus `SPIN_RATE`
/// per radian turned.
const SPIN_STOP_COST: f64 = 0.5;
const SPIN_RATE: f64 = 1.0;

/// The costs of driving, in equivalent metres of forward travel.
#[derive(Clone, Copy)]
pub(super) struct DrivingCosts {
    pub radius: f64,
    /// The cost per metre forwards and per metre backwards. It is infinite for a gear that the car lacks.
    pub rates: [f64; 2],
    pub cusp: f64,
    /// Whether the car can turn on the spot.
    pub spins: bool,
}

impl DrivingCosts {
    pub fn new(car: &Car, reverse_penalty: f64, cusp: f64) -> Self {
        Self {
            radius: car.turning_radius,
            rates: [1.0, if car.reverse { reverse_penalty } else { f64::INFINITY }],
            cusp,
            spins: car.spins(),
        }
    }

    /// The costs for a search that runs from the goal, and so drives everything the other way.
    pub fn in_reverse(self) -> Self {
        Self { rates: [self.rates[1], self.rates[0]], ..self }
    }

    /// The cost of `pieces` after driving in gear `before`.
    pub fn cost<'a>(&self, mut before: Gear, pieces: impl IntoIterator<Item = &'a Piece>) -> f64 {
        let cost = |piece: &Piece| {
            if piece.is_spin() {
                before = 0;
                return self.radius * (SPIN_STOP_COST + SPIN_RATE * piece.turn().abs());
            }
            let changes = std::mem::replace(&mut before, gear(piece)) == -gear(piece);
            // What an arc turns beyond the turning radius's share is charged as if it were turned on the spot.
            let excess = (self.radius * piece.turn().abs() - piece.length.abs()).max(0.0);
            piece.length.abs() * self.rates[usize::from(piece.length < 0.0)]
                + SPIN_RATE * excess
                + if changes { self.cusp } else { 0.0 }
        };
        pieces.into_iter().map(cost).sum()
    }

    /// The cheapest curve between two poses, ignoring obstacles, and its cost. `before` and `after` are the gears of
    /// the adjoining motions; a change of gear at either end adds the cost of a cusp.
    pub fn cheapest(&self, [before, after]: [Gear; 2], from: &Place, to: &Place) -> (Curve, f64) {
        let mut best = (Curve::new(), f64::INFINITY);
        let offer = |best: &mut (Curve, f64), curve: &[Piece]| {
            let changes = curve.last().map_or(before, gear) * after < 0;
            let cost = self.cost(before, curve) + if changes { self.cusp } else { 0.0 };
            if cost < best.1 - 1e-9 {
                *best = (Curve::from_slice(curve), cost);
            }
            // Every metre costs at least 1, so this cost also bounds the length of any better curve.
            best.1
        };
        let length = (to[0] - from[0]).hypot(to[1] - from[1]);
        let (usual, other) = if self.rates[0] <= self.rates[1] { (1.0, self.rates[1]) } else { (-1.0, self.rates[0]) };
        curves(from, to, self.radius, Family::Dubins(usual), |curve| offer(&mut best, curve));
        // A curve that is not a Dubins curve in the cheaper gear either has a cusp or is driven wholly in the costlier
        // gear, which gives a lower bound on its cost.
        if other.is_finite() && best.1 > (length + self.cusp).min(length * other) {
            curves(from, to, self.radius, Family::ReedsShepp, |curve| offer(&mut best, curve));
        }
        let may_spin = self.spins && best.1 > length + SPIN_STOP_COST * self.radius;
        for way in [1.0f64, -1.0].into_iter().filter(|_| may_spin) {
            offer(&mut best, &Self::straight_between_spins(way, from, to));
        }
        best
    }

    /// A turn on the spot, a straight piece in this `gear` (1 or -1), and another turn on the spot.
    pub fn straight_between_spins(gear: f64, from: &Place, to: &Place) -> Curve {
        let length = (to[0] - from[0]).hypot(to[1] - from[1]);
        let heading = if length > 0.0 { (gear * (to[1] - from[1])).atan2(gear * (to[0] - from[0])) } else { from[2] };
        let [first, last] = [heading - from[2], to[2] - heading].map(|angle| Piece::spin(wrap_angle(angle)));
        let pieces = [first, Piece { curvature: 0.0, length: gear * length }, last];
        pieces.into_iter().filter(|piece| piece.length != 0.0).collect()
    }

    /// A single arc that ends at a pose near `to`, as judged by `is_near`, and its cost.
    pub fn approach(
        &self,
        before: Gear,
        from: &Place,
        to: &Place,
        is_near: impl Fn(&Place) -> bool,
    ) -> Option<(Curve, f64)> {
        let (sin, cos) = from[2].sin_cos();
        let ahead = (to[0] - from[0]) * cos + (to[1] - from[1]) * sin;
        let aside = (to[1] - from[1]) * cos - (to[0] - from[0]) * sin;
        // Three candidates: straight ahead, the arc through the target's position, and the arc to the target's heading.
        let curvatures = [0.0, 2.0 * aside / (ahead * ahead + aside * aside), wrap_angle(to[2] - from[2]) / ahead];
        let arc = |curvature: f64| {
            let curvature = curvature.clamp(-1.0 / self.radius, 1.0 / self.radius);
            let length =
                if curvature == 0.0 { ahead } else { (curvature * ahead).atan2(1.0 - curvature * aside) / curvature };
            Piece { curvature, length }
        };
        let arcs =
            curvatures.into_iter().map(arc).filter(|piece| piece.length != 0.0 && is_near(&piece.drive(from, 1.0)));
        let costed = arcs.map(|piece| (Curve::from_slice(&[piece]), self.cost(before, [&piece])));
        // Take the first candidate of finite cost. The cost is infinite if the arc needs a gear that the car lacks.
        costed.into_iter().find(|(_, cost)| cost.is_finite())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cheapest_curve_is_the_cheapest_of_all() {
        let lattice = (0..7 * 5 * 8).map(|at| [at % 7 - 3, at / 7 % 5 - 2, at / 35].map(f64::from));
        let ends = lattice.flat_map(|[x, y, eighths]| {
            [0.1, 1.0, 9.0].map(|scale| [x * scale, y * scale, eighths * std::f64::consts::FRAC_PI_4])
        });
        let kinds = [([1.0, 1.5], 1.0), ([1.5, 1.0], 1.0), ([1.0, 1.0], 0.0), ([f64::INFINITY, 1.0], 1.0)];
        for (to, (rates, cusp)) in ends.flat_map(|to| kinds.map(|kind| (to, kind))) {
            let costs = DrivingCosts { radius: 1.0, rates, cusp, spins: false };
            for before in [-1, 0, 1] {
                let mut least = f64::INFINITY;
                curves(&[0.0; 3], &to, 1.0, Family::ReedsShepp, |curve| {
                    least = least.min(costs.cost(before, curve));
                    f64::INFINITY
                });
                let (_, found) = costs.cheapest([before, 0], &[0.0; 3], &to);
                assert!((found - least).abs() < 1e-6, "to {to:?} at {rates:?}: {found} and {least}");
            }
        }
    }
}
