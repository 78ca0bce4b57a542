//! One Gauss-Newton step for a stretch of an elastic band, within a trust region.
//!
//! Costs are differentiated by finite differences over a distance that adapts for each pose, which smooths their kinks and
//! the steps of a map's costs. Each pose is tied only to its two neighbours, so the normal equations are block tridiagonal,
//! and are solved in linear time.

use nalgebra::{Matrix3, RowVector3, Vector3};

use super::costs::Costs;
use super::floor::{Nearby, Pose};
use super::knot::{Knot, SHORTEST_STEP, rules};
use crate::geometry::{Approach, Vec2};

/// A pose moves by at most this many times its probe.
const TRUST_OF_PROBE: f64 = 3.0;
/// A ridge of the clearance is rounded over this fraction of the clearance.
const RIDGE_WIDTH: f64 = 0.05;
/// The equations are solved up to this many times, as rules come into play and poses that move too far are damped.
const MAX_SOLVES: usize = 5;
/// The stiffness that forbids a move, in cost per square metre.
const FIXED: f64 = 1e11;

/// A move of a pose: x, y, and the turn times the body's radius, so that all three are in metres.
type Move = Vector3<f64>;

/// The quadratic model of the cost at one pose.
#[derive(Clone, Copy, Default)]
struct Row {
    gradient: Move,
    hessian: Matrix3<f64>,
    /// The mixed second derivatives with the next pose.
    coupling: Matrix3<f64>,
}

/// A penalty `weight` × (`value` + `before` · one pose's move + `after` · the next pose's move)².
struct Penalty {
    step: usize,
    weight: f64,
    value: f64,
    before: RowVector3<f64>,
    after: RowVector3<f64>,
}

impl Penalty {
    fn add_to(&self, rows: &mut [Row]) {
        let [before, after] = [self.before, self.after].map(|row| 2.0 * self.weight * row.transpose());
        rows[self.step].gradient += before * self.value;
        rows[self.step].hessian += before * self.before;
        rows[self.step].coupling += before * self.after;
        rows[self.step + 1].gradient += after * self.value;
        rows[self.step + 1].hessian += after * self.after;
    }

    fn value_after(&self, moves: &[Move]) -> f64 {
        self.value + (self.before * moves[self.step] + self.after * moves[self.step + 1]).x
    }
}

pub(super) struct Newton<'a> {
    pub costs: &'a Costs<'a>,
    /// The weight of a drive's rules.
    pub stiffness: f64,
    /// Whether the band's tension is 1 throughout. Otherwise it is the cost of a metre, as the band's cost demands.
    pub has_even_tension: bool,
    /// The first and the last stay where they are.
    pub knots: &'a [Knot],
    /// Whether the first and the last knot may still turn.
    pub ends_may_turn: [bool; 2],
}

impl Newton<'_> {
    /// The pose that each knot should move to.
    pub fn targets(&self) -> Vec<Pose> {
        let mut rows = Vec::from_iter((0..self.knots.len()).map(|at| self.own_row(at)));
        let mut inequalities = Vec::new();
        for step in 0..self.knots.len() - 1 {
            self.add_travel(step, &mut rows);
            self.add_driving(step, &mut rows, &mut inequalities);
        }
        let mut moves = vec![Move::zeros(); rows.len()];
        let mut is_broken = Vec::from_iter(inequalities.iter().map(|rule| rule.value > 0.0));
        for _ in 0..MAX_SOLVES {
            let mut all = rows.clone();
            inequalities
                .iter()
                .zip(&is_broken)
                .filter(|(_, is_broken)| **is_broken)
                .for_each(|(rule, _)| rule.add_to(&mut all));
            moves = solve(all);
            let mut is_done = true;
            for (rule, is_broken) in inequalities.iter().zip(&mut is_broken) {
                let will_be = rule.value_after(&moves) > 0.0;
                is_done &= std::mem::replace(is_broken, will_be) == will_be;
            }
            for (at, knot) in self.knots.iter().enumerate() {
                let trust = TRUST_OF_PROBE * knot.probe;
                if moves[at].norm() > trust {
                    // Levenberg-Marquardt damping: a spring that takes a share of the band's tension at the limit.
                    let excess = moves[at].norm() / trust;
                    rows[at].hessian += Matrix3::identity() * knot.rate * self.length_about(at) * excess / trust;
                    is_done = false;
                }
            }
            if is_done {
                break;
            }
        }
        self.knots.iter().zip(moves).map(|(knot, by)| self.moved(&knot.pose, &by)).collect()
    }

    fn radius(&self) -> f64 {
        self.costs.floor.footprint.outer_radius.max(self.costs.floor.cell)
    }

    fn moved(&self, pose: &Pose, by: &Move) -> Pose {
        let turn = if self.costs.floor.has_heading { by.z / self.radius() } else { 0.0 };
        Pose { at: pose.at + by.xy(), heading: pose.heading + turn }
    }

    fn between(&self, from: &Pose, to: &Pose) -> Move {
        (to.at - from.at).push((to.heading - from.heading) * self.radius())
    }

    /// The knots before and after one. An end stands for its missing neighbour.
    fn neighbours(&self, at: usize) -> [&Knot; 2] {
        [&self.knots[at.saturating_sub(1)], &self.knots[(at + 1).min(self.knots.len() - 1)]]
    }

    /// Half the length of the steps at a knot.
    fn length_about(&self, at: usize) -> f64 {
        self.neighbours(at).map(|other| self.costs.length(&other.pose, &self.knots[at].pose)).iter().sum::<f64>() / 2.0
    }

    /// The model of a knot's own cost, for nearness and for the map's costs, with the moves that it may not make.
    fn own_row(&self, at: usize) -> Row {
        let floor = self.costs.floor;
        let knot = &self.knots[at];
        let [before, after] = self.neighbours(at);
        let tangent = self.between(&before.pose, &after.pose).try_normalize(0.0).unwrap_or_else(Move::x);
        let sideways = Vec2::new(-tangent.y, tangent.x).try_normalize(1e-6).unwrap_or_else(Vec2::x).push(0.0);
        let turning = tangent.cross(&sideways).normalize();
        let end = [0, self.knots.len() - 1].iter().position(|&end| end == at);
        let directions: &[Move] = match end {
            Some(end) if self.ends_may_turn[end] && floor.has_heading => &[Move::z()],
            Some(_) => &[],
            None if !floor.has_heading => &[sideways],
            // A knot slides along the band only where the gear changes. Elsewhere that would merely thin out the samples.
            None if knot.gear == after.gear => &[sideways, turning],
            None => &[sideways, turning, tangent],
        };
        let free: Matrix3<f64> = directions.iter().map(|direction| direction * direction.transpose()).sum();
        let mut row = Row { hessian: FIXED * (Matrix3::identity() - free), ..Row::default() };
        if !directions.is_empty() {
            self.add_nearness(at, &tangent.xy().try_normalize(0.0).unwrap_or_default(), &mut row);
        }
        let halfway = [before, after].map(|other| other.pose.lerp(&knot.pose, 0.5));
        for direction in directions.iter().filter(|_| self.costs.weighting.cost_weight > 0.0) {
            let (slope, curvature) = derivatives(knot.probe, |distance| {
                let [from, to] = halfway.map(|pose| self.moved(&pose, &(direction * distance)));
                self.length_about(at) * self.costs.map_rate(&from, &to)
            });
            row.gradient += slope * direction;
            row.hessian += curvature * direction * direction.transpose();
        }
        row
    }

    /// Adds the model of the cost of a knot's clearance, which is the least gap of its approaches to the obstacles.
    fn add_nearness(&self, at: usize, travel: &Vec2, row: &mut Row) {
        let floor = self.costs.floor;
        let Knot { pose, clearance, probe, .. } = self.knots[at];
        if clearance >= self.costs.range() + probe {
            return;
        }
        let range = clearance.max(0.0) + 2.0 * TRUST_OF_PROBE * probe;
        let range = range.min(self.costs.range() + probe);
        let nearby = &mut Nearby::default();
        floor.gather(&pose.at, floor.footprint.outer_radius + range, nearby);
        let approaches = floor.approaches(nearby, &pose, range, travel);
        let Some(nearest) = approaches.iter().min_by(|a, b| a.gap.total_cmp(&b.gap)) else { return };
        let widening = |approach: &Approach| {
            approach.normal.push((approach.point - pose.at).perp(&approach.normal) / self.radius())
        };
        let scale = nearest.gap.abs() + floor.spare / 2.0;
        let (slope, curvature) = derivatives(probe.min(scale / 2.0), |change| {
            self.length_about(at) * self.costs.band_rate(nearest.gap + change)
        });
        let direction = widening(nearest);
        row.gradient += slope * direction;
        row.hessian += curvature * direction * direction.transpose();
        // The clearance has a ridge where another approach becomes the nearest. This stiffness ends the step there.
        for other in &approaches {
            let difference = widening(other) - direction;
            let distance = other.gap - nearest.gap + RIDGE_WIDTH * scale;
            row.hessian += slope.abs() / (2.0 * distance) * difference * difference.transpose();
        }
    }

    /// Adds the band's tension in one step. Its length is modelled by the parabola that touches it from above.
    fn add_travel(&self, step: usize, rows: &mut [Row]) {
        let [from, to] = [&self.knots[step], &self.knots[step + 1]];
        let rate = || from.rate.midpoint(to.rate) + self.costs.map_rate(&from.pose, &to.pose);
        let tension = if self.has_even_tension { 1.0 } else { rate() }
            / self.costs.length(&from.pose, &to.pose).max(SHORTEST_STEP);
        let metric = tension
            * Matrix3::from_diagonal(&Move::new(1.0, 1.0, (self.costs.turn_length / self.radius()).powi(2).max(1e-6)));
        let pull = metric * self.between(&from.pose, &to.pose);
        rows[step].gradient -= pull;
        rows[step].hessian += metric;
        rows[step].coupling -= metric;
        rows[step + 1].gradient += pull;
        rows[step + 1].hessian += metric;
    }

    /// Adds a drive's cost of reversing and its equalities in one step, and lists its `inequalities`.
    fn add_driving(&self, step: usize, rows: &mut [Row], inequalities: &mut Vec<Penalty>) {
        let Some(drive) = self.costs.drive else { return };
        let [from, to] = [&self.knots[step], &self.knots[step + 1]];
        let motion = self.costs.motion(&from.pose, &to.pose);
        let mut jacobians = self.costs.motion_jacobians(&from.pose, &to.pose);
        for jacobian in &mut jacobians {
            jacobian.column_mut(2).unscale_mut(self.radius());
        }
        if motion[0] < 0.0 {
            for (row, jacobian) in rows[step..].iter_mut().zip(&jacobians) {
                row.gradient -= drive.reverse_cost * jacobian.row(0).transpose();
            }
        }
        let weight = self.stiffness / self.costs.length(&from.pose, &to.pose).max(SHORTEST_STEP);
        for rule in rules(self.costs, to.gear) {
            let [before, after] = jacobians.map(|jacobian| RowVector3::from(rule.coefficients) * jacobian);
            let penalty = Penalty { step, weight, value: rule.sum(&motion), before, after };
            if rule.is_inequality { inequalities.push(penalty) } else { penalty.add_to(rows) }
        }
    }
}

/// The slope of a function at 0, and the size of its curvature, from its values up to `probe` away.
fn derivatives(probe: f64, function: impl Fn(f64) -> f64) -> (f64, f64) {
    let [back, here, on] = [-probe, 0.0, probe].map(function);
    ((on - back) / (2.0 * probe), (on + back - 2.0 * here).abs() / (probe * probe))
}

/// The moves that minimise the model, by the block form of the Thomas algorithm.
fn solve(mut rows: Vec<Row>) -> Vec<Move> {
    let mut inverses = Vec::with_capacity(rows.len());
    for at in 0..rows.len() {
        let Row { gradient, hessian, coupling } = rows[at];
        let inverse = hessian.cholesky().map_or(Matrix3::zeros(), |factors| factors.inverse());
        if let Some(next) = rows.get_mut(at + 1) {
            let factor = coupling.transpose() * inverse;
            next.hessian -= factor * coupling;
            next.gradient -= factor * gradient;
        }
        inverses.push(inverse);
    }
    let mut moves = vec![Move::zeros(); rows.len()];
    let mut next = Move::zeros();
    for at in (0..rows.len()).rev() {
        next = -inverses[at] * (rows[at].gradient + rows[at].coupling * next);
        moves[at] = next;
    }
    moves
}
