//! The arcs that a car drives, and the families of shortest paths between two poses
//! (Reeds and Shepp 1990; Dubins 1957).

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use smallvec::SmallVec;

use super::wrap_angle;

/// A piece shorter than this, in metres, is a rounding artefact and is omitted.
const MIN_PIECE_LENGTH: f64 = 1e-10;

/// A planar pose: x and y in metres, and the heading in radians.
pub(crate) type Place = [f64; 3];

/// An arc or a straight line. A negative length is driven backwards; a positive curvature steers left.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Piece {
    pub curvature: f64,
    pub length: f64,
}

/// A turn on the spot is an arc of this radius, which is far below anything that is measured.
const SPIN_RADIUS: f64 = 1e-12;

impl Piece {
    /// A turn on the spot.
    pub fn spin(angle: f64) -> Self {
        Self { curvature: angle.signum() / SPIN_RADIUS, length: angle.abs() * SPIN_RADIUS }
    }

    pub fn is_spin(&self) -> bool {
        self.curvature.abs() == 1.0 / SPIN_RADIUS
    }

    /// The change of heading along the piece, in radians.
    pub fn turn(&self) -> f64 {
        self.length * self.curvature
    }

    /// The pose after driving the fraction `share` of the piece from `from`.
    pub fn drive(&self, [x, y, heading]: &Place, share: f64) -> Place {
        let length = self.length * share;
        let turn = self.length * share * self.curvature;
        let chord = if turn == 0.0 { length } else { 2.0 * (turn / 2.0).sin() / self.curvature };
        let (sin, cos) = (heading + turn / 2.0).sin_cos();
        [x + chord * cos, y + chord * sin, heading + turn]
    }
}

pub(crate) type Curve = SmallVec<[Piece; 5]>;

/// The two arcs with equal chords that join two poses in this `gear` (1 or -1), or the straight line if that
/// does. None if either pose heads away from the
/// other, so that the arcs would make a loop.
pub(crate) fn biarc(from: &Place, to: &Place, gear: f64) -> Option<Curve> {
    let [x, y] = [0, 1].map(|axis| gear * (to[axis] - from[axis]));
    let distance = (x * x + y * y).sqrt();
    // The two headings, measured from the line between the poses.
    let first = wrap_angle(from[2] - y.atan2(x));
    let last = first + to[2] - from[2];
    if distance < MIN_PIECE_LENGTH || first.abs().max(last.abs()) >= FRAC_PI_2 {
        return None;
    } else if first.abs().max(last.abs()) * distance < MIN_PIECE_LENGTH {
        return Some(Curve::from_slice(&[Piece { curvature: 0.0, length: gear * distance }]));
    }
    let chord = distance / (2.0 * ((last - first) / 4.0).cos());
    let arc = |turn: f64| {
        let length = gear * if turn == 0.0 { chord } else { chord * (turn / 2.0) / (turn / 2.0).sin() };
        Piece { curvature: turn / length, length }
    };
    Some(Curve::from_slice(&[arc(-(3.0 * first + last) / 2.0), arc((first + 3.0 * last) / 2.0)]))
}

/// Steering (1 left, 0 straight, -1 right) and length, for a turning radius of 1.
type Word<'a> = &'a [(f64, f64)];

/// Which curves are wanted.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Family {
    /// Curves that include the shortest one driven only in this gear: 1 forwards or -1 backwards.
    Dubins(f64),
    /// Curves that include the shortest with any gears, the shortest forwards and the shortest backwards.
    ReedsShepp,
}

/// Calls `visit` with candidate curves from `from` to `to`. `visit` returns a length bound, and curves at least that
/// long are then skipped. No piece has length 0.
pub(crate) fn curves(from: &Place, to: &Place, radius: f64, family: Family, mut visit: impl FnMut(&[Piece]) -> f64) {
    let (sin, cos) = from[2].sin_cos();
    let dx = (to[0] - from[0]) / radius;
    let dy = (to[1] - from[1]) / radius;
    let x = dx * cos + dy * sin;
    let y = dy * cos - dx * sin;
    let turn = wrap_angle(to[2] - from[2]);
    let (sin, cos) = turn.sin_cos();
    let mut longest = f64::INFINITY;
    // Each formula also serves with time reversed, mirrored, and with its pieces in the opposite order.
    for (x, y, backwards) in [(x, y, false), (x * cos + y * sin, x * sin - y * cos, true)] {
        for (time, mirror) in [(1.0, 1.0), (-1.0, 1.0), (1.0, -1.0), (-1.0, -1.0)] {
            if matches!(family, Family::Dubins(gear) if backwards || time != gear) {
                continue;
            }
            let sign = time * mirror;
            words([x * time, y * mirror, turn * sign], [sin * sign, cos], family, !backwards, &mut |word: Word| {
                if word.iter().map(|(_, length)| length.abs()).sum::<f64>() * radius >= longest {
                    return;
                }
                let mut curve = Curve::new();
                for (steer, length) in word.iter().filter(|(_, length)| length.abs() * radius > MIN_PIECE_LENGTH) {
                    curve.push(Piece { curvature: steer * mirror / radius, length: length * time * radius });
                }
                if backwards {
                    curve.reverse();
                }
                longest = visit(&curve);
            });
        }
    }
}

/// `angle` wrapped to the range from 0 to 2π. A rounding error just below 0 is left as it is, not turned into 2π.
fn onwards(angle: f64) -> f64 {
    let angle = wrap_angle(angle);
    if angle < -1e-11 { angle + TAU } else { angle }
}

/// Visits the words (sequences of turns and straights) that start with a left turn. Words whose pattern is symmetric
/// under reversal are visited only if `all`.
fn words([x, y, turn]: Place, [sin, cos]: [f64; 2], family: Family, all: bool, visit: &mut impl FnMut(Word)) {
    const L: f64 = 1.0;
    const S: f64 = 0.0;
    const R: f64 = -1.0;
    // From the centre of the first left circle to those of the last left and the last right circle.
    let left = [x - sin, y - 1.0 + cos];
    let right = [x + sin, y - 1.0 - cos];
    let polar = |[x, y]: [f64; 2]| (x * x + y * y, if x * x + y * y > 1e-20 { y.atan2(x) } else { 0.0 });
    let (left_squared, left_angle) = polar(left);
    let (right_squared, right_angle) = polar(right);
    let left_span = left_squared.sqrt();
    let right_span = right_squared.sqrt();
    let mut both_ways = |word: [(f64, f64); 3]| {
        let turned =
            |way: fn(f64) -> f64| word.map(|(steer, length)| (steer, if steer == S { length } else { way(length) }));
        if family == Family::ReedsShepp {
            visit(&turned(wrap_angle));
        }
        visit(&turned(onwards));
    };

    if all {
        both_ways([(L, left_angle), (S, left_span), (L, turn - left_angle)]);
    }
    if all && right_squared >= 4.0 {
        let straight = (right_squared - 4.0).sqrt();
        let first = right_angle + 2f64.atan2(straight);
        both_ways([(L, first), (S, straight), (R, first - turn)]);
    }
    if left_span <= 4.0 {
        let middle = -2.0 * (left_span / 4.0).asin();
        let first = left_angle + middle / 2.0 + PI;
        both_ways([(L, first), (R, middle), (L, turn - first + middle)]);
    }
    if family != Family::ReedsShepp {
        return;
    }
    if left_span >= 2.0 {
        let tangent = (left_squared - 4.0).max(0.0).sqrt();
        let first = wrap_angle(left_angle + tangent.atan2(-2.0));
        visit(&[(L, first), (R, -FRAC_PI_2), (S, 2.0 - tangent), (L, wrap_angle(turn - FRAC_PI_2 - first))]);
    }
    if right_span >= 2.0 {
        let first = wrap_angle(right_angle + FRAC_PI_2);
        visit(&[(L, first), (R, -FRAC_PI_2), (S, 2.0 - right_span), (R, wrap_angle(first + FRAC_PI_2 - turn))]);
    }
    if !all {
        return;
    }
    if right_span >= 2.0 {
        let tangent = (right_squared - 4.0).max(0.0).sqrt();
        let first = (tangent * right[0] - 2.0 * right[1]).atan2(-2.0 * right[0] - tangent * right[1]);
        visit(&[(L, first), (R, -FRAC_PI_2), (S, 4.0 - tangent), (L, -FRAC_PI_2), (R, wrap_angle(first - turn))]);
    }
    let mut four_arcs = |second: f64, third: f64| {
        let between = second - third;
        let a = second.sin() - between.sin();
        let b = second.cos() - between.cos() - 1.0;
        let flipped = 2.0 * (between.cos() - third.cos() - second.cos()) + 3.0 < 0.0;
        let first = wrap_angle(
            (right[1] * a - right[0] * b).atan2(right[0] * a + right[1] * b) + if flipped { PI } else { 0.0 },
        );
        visit(&[(L, first), (R, second), (L, third), (R, wrap_angle(first - between - turn))]);
    };
    if (1e-9..=2.0).contains(&right_span) {
        let middle = ((2.0 + right_span) / 4.0).acos();
        four_arcs(middle, -middle);
    }
    if (4.0..=20.0).contains(&right_squared) {
        let middle = -((20.0 - right_squared) / 16.0).acos();
        four_arcs(middle, middle);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_curve_arrives_and_the_shortest_agree_with_ompl() {
        let rows = include_str!("../../tests/data/ompl_curves.csv").lines().skip(1);
        assert!(rows.clone().count() >= 500);
        for row in rows {
            let numbers: Vec<f64> = row.split(',').map(|number| number.parse().unwrap()).collect();
            let [from, to] = [0, 3].map(|at| [2.5 * numbers[at], 2.5 * numbers[at + 1], numbers[at + 2]]);
            let mut shortest = [f64::MAX; 2];
            let mut visit = |curve: &[Piece], which: usize| {
                let end = curve.iter().fold(from, |place, piece| piece.drive(&place, 1.0));
                assert!(
                    (end[0] - to[0]).hypot(end[1] - to[1]) + wrap_angle(end[2] - to[2]).abs() < 1e-8,
                    "{row}: {curve:?}"
                );
                let length = curve.iter().map(|piece| piece.length.abs()).sum::<f64>() / 2.5;
                shortest[which] = shortest[which].min(length);
                shortest[which] * 2.5
            };
            curves(&from, &to, 2.5, Family::ReedsShepp, |curve| visit(curve, 0));
            curves(&from, &to, 2.5, Family::Dubins(1.0), |curve| visit(curve, 1));
            assert!(
                (shortest[0] - numbers[6]).abs() < 1e-6 && (shortest[1] - numbers[7]).abs() < 1e-6,
                "{row}: {shortest:?}"
            );
        }
    }
}
