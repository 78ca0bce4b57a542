//! Inverse kinematics for one goal from sixteen seeds side by side. Twin of `shaders/inverse.wgsl`.

use fearless_simd::{f32x16, prelude::*};
use nalgebra::{Quaternion, UnitQuaternion};

use super::lanes::{Frame, Lanes, Point, forward, load, norm, place, squared_norm, transform};
use crate::compute::motion::inverse::{
    CONVERGED_ERROR, ITERATIONS, NEAR_ERROR, NULL_SPACE_ITERATIONS, OVERSHOOT, RELATIVE_DAMPING,
};
use crate::compute::motion::{DofRecord, PRISMATIC, PoseGoal, REVOLUTE, Rows, SphereModel};

/// Keeps divisors positive.
const TINY: f32 = 1e-12;

/// A value for each of the position's three quantities, and then for each of the orientation's.
type Six<S> = [f32x16<S>; 6];
/// Quaternions, as x, y, z and w.
type Turn<S> = [f32x16<S>; 4];

/// A goal, and what the attempts for it share.
pub(super) struct Problem<'a> {
    model: &'a SphereModel,
    goal: &'a PoseGoal,
    rest: &'a [f32],
    to_region: Rows,
    to_wanted: Rows,
    /// The Jacobian: one column for each degree of freedom.
    columns: Vec<[Lanes; 6]>,
    /// For each degree of freedom, 0 where it presses against its limit, and otherwise 1.
    movable: Vec<Lanes>,
}

/// How the placed configurations miss a goal.
struct Miss<S: Simd> {
    /// The controlled point, in frame 0.
    point: Point<S>,
    /// The change that is wanted of each quantity, in metres.
    error: Six<S>,
    /// The weight of each quantity. It is 0 for one that is well within its tolerance.
    weights: Six<S>,
    /// The modified Rodrigues parameters of the turn from the wanted orientation to the link's.
    rodrigues: Point<S>,
}

impl<'a> Problem<'a> {
    pub fn new(model: &'a SphereModel, goal: &'a PoseGoal, rest: &'a [f32]) -> Self {
        let rows = |turn: [f32; 4]| {
            let matrix = UnitQuaternion::new_unchecked(Quaternion::from(turn)).to_homogeneous();
            std::array::from_fn(|row| std::array::from_fn(|column| matrix[(row, column)]))
        };
        Self {
            model,
            goal,
            rest,
            to_region: rows(goal.to_region),
            to_wanted: rows(goal.to_wanted),
            columns: vec![Default::default(); rest.len()],
            movable: vec![Lanes::default(); rest.len()],
        }
    }

    /// Moves the seeds in `q` towards the goal with these null-space `gains`, and gives the errors that remain.
    #[inline(always)]
    pub fn solve<S: Simd>(&mut self, simd: S, q: &mut [Lanes], gains: &Lanes, frames: &mut [Frame]) -> f32x16<S> {
        let zero = f32x16::splat(simd, 0.0);
        let mut iteration = 0;
        loop {
            forward(simd, &self.model.joints, q, frames);
            let miss = self.miss(simd, &frames[self.goal.frame as usize]);
            let error = inner(&miss.error, &miss.error).sqrt() * (1.0 / self.goal.size);
            let gain = if iteration < NULL_SPACE_ITERATIONS { load(simd, gains) } else { zero };
            let gain = error.simd_lt(NEAR_ERROR).select(gain, zero);
            let is_done = error.simd_lt(CONVERGED_ERROR) & gain.simd_eq(0.0);
            if iteration == ITERATIONS || is_done.all_true() {
                return error;
            }
            self.jacobian(simd, q, frames, &miss.point);
            let capped = error.min(1.0) * self.goal.size;
            let multipliers = self.multipliers(simd, q, &miss, capped * capped * 0.5, gain);
            for (i, (dof, row)) in self.model.dofs.iter().zip(&mut *q).enumerate() {
                let value = load(simd, row);
                let mut moved = value + pull(dof, value, self.rest[i], gain);
                moved += inner(&load_six(simd, &self.columns[i]), &multipliers);
                if dof.period == 0.0 {
                    let overshoot = OVERSHOOT * (dof.high - dof.low);
                    moved = load(simd, &self.movable[i]).simd_eq(0.0).select(
                        value.max(dof.low).min(dof.high),
                        moved.max(dof.low - overshoot).min(dof.high + overshoot),
                    );
                }
                is_done.select(value, moved).store_array(&mut row.0);
            }
            iteration += 1;
        }
    }

    #[inline(always)]
    fn miss<S: Simd>(&self, simd: S, frame: &Frame) -> Miss<S> {
        let PoseGoal { point, centre, radius, half, size, slack, angle_weight, to_wanted, link_turn, .. } = *self.goal;
        let zero = f32x16::splat(simd, 0.0);
        let point = place(simd, frame, &point);
        let local = rotated(&self.to_region, &[point[0] - centre[0], point[1] - centre[1], point[2] - centre[2]]);
        let mut to_box = local;
        for axis in 0..3 {
            to_box[axis] = local[axis].max(-half[axis]).min(half[axis]) - local[axis];
        }
        let from_box = norm(to_box);
        let outside_ball = (from_box - radius).max(0.0) / from_box.max(TINY);

        let [x, y, z, w] =
            product(splat_turn(simd, to_wanted), product(turn_of(simd, frame), splat_turn(simd, link_turn)));
        let scale =
            w.simd_lt(0.0).select(zero - 1.0, zero + 1.0) / (w.mul_add(w, squared_norm([x, y, z])).sqrt() + w.abs());
        let mut miss =
            Miss { point, error: [zero; 6], weights: [zero; 6], rodrigues: [x * scale, y * scale, z * scale] };
        let band = CONVERGED_ERROR * size;
        for axis in 0..3 {
            let is_active = local[axis].abs().simd_ge(half[axis] - band) & from_box.simd_ge(radius - band);
            miss.error[axis] = to_box[axis] * outside_ball;
            miss.weights[axis] = is_active.select(zero + 1.0, zero);
            let angle = miss.rodrigues[axis] * 4.0;
            let is_active = angle.abs().simd_ge(slack[axis] - band / angle_weight);
            miss.error[3 + axis] = (angle.max(-slack[axis]).min(slack[axis]) - angle) * angle_weight;
            miss.weights[3 + axis] = is_active.select(zero + angle_weight, zero);
        }
        miss
    }

    /// Fills `columns` with the linear and angular velocity of `point`, in frame 0, per unit of each degree of freedom.
    #[inline(always)]
    fn jacobian<S: Simd>(&mut self, simd: S, q: &[Lanes], frames: &[Frame], point: &Point<S>) {
        let zero = f32x16::splat(simd, 0.0);
        for lanes in self.columns.as_flattened_mut() {
            zero.store_array(&mut lanes.0);
        }
        let mut number = self.goal.frame as usize;
        while number > 0 {
            let joint = &self.model.joints[number - 1];
            let frame = &frames[number];
            let origin = frame_column(simd, frame, 3);
            let lever = [point[0] - origin[0], point[1] - origin[1], point[2] - origin[2]];
            let columns = &mut self.columns[joint.dof as usize..];
            match joint.kind {
                REVOLUTE => {
                    let axis = frame_column(simd, frame, 2);
                    add(simd, &mut columns[0], [cross(&axis, &lever), axis], zero + joint.scale);
                }
                PRISMATIC => {
                    let [x, y, z] = joint.axis;
                    let axis = direction(simd, frame, &[zero + x, zero + y, zero + z]);
                    add(simd, &mut columns[0], [axis, [zero; 3]], zero + joint.scale);
                }
                _ => {
                    let own = &q[joint.dof as usize..];
                    let [x, y, z, w] =
                        [load(simd, &own[0]), load(simd, &own[1]), load(simd, &own[2]), load(simd, &own[3])];
                    let scale = (zero + 2.0) / w.mul_add(w, squared_norm([x, y, z])).max(TINY);
                    // The vector part of the conjugate times each unit quaternion.
                    for (column, spin) in columns.iter_mut().zip([[w, -z, y], [z, w, -x], [-y, x, w], [-x, -y, -z]]) {
                        let axis = direction(simd, frame, &spin);
                        add(simd, column, [cross(&axis, &lever), axis], scale);
                    }
                }
            }
            number = joint.parent as usize;
        }
    }

    /// Turns `columns` into the rates of the miss's quantities, without the joints that press against their limits, and
    /// solves the damped normal equations.
    #[inline(always)]
    fn multipliers<S: Simd>(
        &mut self,
        simd: S,
        q: &[Lanes],
        miss: &Miss<S>,
        damping: f32x16<S>,
        gain: f32x16<S>,
    ) -> Six<S> {
        let zero = f32x16::splat(simd, 0.0);
        let r = &miss.rodrigues;
        let along = -squared_norm(*r) + 1.0;
        let mut normal = [[zero; 6]; 6];
        let mut right = miss.error;
        for (i, dof) in self.model.dofs.iter().enumerate() {
            let [a, b, c, x, y, z] = load_six(simd, &self.columns[i]);
            let linear = rotated(&self.to_region, &[a, b, c]);
            let spin = rotated(&self.to_wanted, &[x, y, z]);
            let across = cross(r, &spin);
            let projection = r[0].mul_add(spin[0], r[1].mul_add(spin[1], r[2] * spin[2]));
            let mut rates = [zero; 6];
            for axis in 0..3 {
                let angular = along.mul_add(spin[axis], projection.mul_sub(r[axis], across[axis]) * 2.0);
                rates[axis] = linear[axis] * miss.weights[axis];
                rates[3 + axis] = angular * miss.weights[3 + axis];
            }
            let value = load(simd, &q[i]);
            let slope = inner(&rates, &miss.error);
            let is_below = value.simd_lt(dof.low) | (value.simd_eq(dof.low) & slope.simd_lt(0.0));
            let is_above = value.simd_gt(dof.high) | (value.simd_eq(dof.high) & slope.simd_gt(0.0));
            let movable = if dof.period > 0.0 { zero + 1.0 } else { (is_below | is_above).select(zero, zero + 1.0) };
            movable.store_array(&mut self.movable[i].0);
            let pull = pull(dof, value, self.rest[i], gain);
            for row in 0..6 {
                rates[row] *= movable;
                rates[row].store_array(&mut self.columns[i][row].0);
                right[row] -= rates[row] * pull;
                for column in 0..=row {
                    normal[row][column] = rates[row].mul_add(rates[column], normal[row][column]);
                }
            }
        }
        solve(normal, damping, right)
    }
}

/// Solves damped normal equations, given their lower triangle, by a Cholesky factorisation.
#[inline(always)]
#[allow(clippy::needless_range_loop, reason = "the indices are those of the textbook algorithm")]
fn solve<S: Simd>(mut factor: [Six<S>; 6], damping: f32x16<S>, mut right: Six<S>) -> Six<S> {
    for row in 0..6 {
        let damping = factor[row][row].mul_add(RELATIVE_DAMPING, damping + TINY);
        for column in 0..=row {
            let mut entry = factor[row][column];
            for k in 0..column {
                entry -= factor[row][k] * factor[column][k];
            }
            // The diagonal holds the reciprocals of the factor's.
            factor[row][column] =
                if column < row { entry * factor[column][column] } else { 1.0 / (entry.max(0.0) + damping).sqrt() };
        }
        for k in 0..row {
            right[row] -= factor[row][k] * right[k];
        }
        right[row] *= factor[row][row];
    }
    for row in (0..6).rev() {
        for k in row + 1..6 {
            right[row] -= factor[k][row] * right[k];
        }
        right[row] *= factor[row][row];
    }
    right
}

/// The step of one degree of freedom towards `rest`, before its projection onto the null space.
#[inline(always)]
fn pull<S: Simd>(dof: &DofRecord, value: f32x16<S>, rest: f32, gain: f32x16<S>) -> f32x16<S> {
    let way = -value + rest;
    gain * if dof.period > 0.0 { (way * (1.0 / dof.period)).round_ties_even().mul_add(-dof.period, way) } else { way }
}

/// A quaternion of a frame's rotation, of any length, by Shepperd's method: from its largest component.
#[inline(always)]
fn turn_of<S: Simd>(simd: S, frame: &Frame) -> Turn<S> {
    let [a, b, c] = [frame_column(simd, frame, 0), frame_column(simd, frame, 1), frame_column(simd, frame, 2)];
    let [wx, wy, wz] = [b[2] - c[1], c[0] - a[2], a[1] - b[0]];
    let [xy, xz, yz] = [a[1] + b[0], c[0] + a[2], b[2] + c[1]];
    let mut turn = [wx, wy, wz, a[0] + b[1] + c[2] + 1.0];
    let mut largest = turn[3];
    let others = [
        [a[0] - b[1] - c[2] + 1.0, xy, xz, wx],
        [xy, b[1] - a[0] - c[2] + 1.0, yz, wy],
        [xz, yz, c[2] - a[0] - b[1] + 1.0, wz],
    ];
    for (axis, other) in others.iter().enumerate() {
        let is_larger = other[axis].simd_gt(largest);
        largest = largest.max(other[axis]);
        for (part, &own) in turn.iter_mut().zip(other) {
            *part = is_larger.select(own, *part);
        }
    }
    turn
}

#[inline(always)]
fn splat_turn<S: Simd>(simd: S, [x, y, z, w]: [f32; 4]) -> Turn<S> {
    [f32x16::splat(simd, x), f32x16::splat(simd, y), f32x16::splat(simd, z), f32x16::splat(simd, w)]
}

#[inline(always)]
fn product<S: Simd>([ax, ay, az, aw]: Turn<S>, [bx, by, bz, bw]: Turn<S>) -> Turn<S> {
    let [x, y, z] = cross(&[ax, ay, az], &[bx, by, bz]);
    [
        aw.mul_add(bx, bw.mul_add(ax, x)),
        aw.mul_add(by, bw.mul_add(ay, y)),
        aw.mul_add(bz, bw.mul_add(az, z)),
        aw.mul_sub(bw, ax.mul_add(bx, ay.mul_add(by, az * bz))),
    ]
}

#[inline(always)]
fn cross<S: Simd>(a: &Point<S>, b: &Point<S>) -> Point<S> {
    [a[1].mul_sub(b[2], a[2] * b[1]), a[2].mul_sub(b[0], a[0] * b[2]), a[0].mul_sub(b[1], a[1] * b[0])]
}

#[inline(always)]
fn inner<S: Simd>(a: &Six<S>, b: &Six<S>) -> f32x16<S> {
    a[0].mul_add(b[0], a[1].mul_add(b[1], a[2] * b[2])) + a[3].mul_add(b[3], a[4].mul_add(b[4], a[5] * b[5]))
}

#[inline(always)]
fn rotated<S: Simd>(rows: &Rows, vector: &Point<S>) -> Point<S> {
    [transform(&rows[0], vector), transform(&rows[1], vector), transform(&rows[2], vector)]
}

/// One of a frame's axes, or its origin.
#[inline(always)]
fn frame_column<S: Simd>(simd: S, frame: &Frame, column: usize) -> Point<S> {
    [load(simd, &frame[0][column]), load(simd, &frame[1][column]), load(simd, &frame[2][column])]
}

/// A direction of `frame`, in frame 0.
#[inline(always)]
fn direction<S: Simd>(simd: S, frame: &Frame, local: &Point<S>) -> Point<S> {
    let mut result = *local;
    for (part, row) in result.iter_mut().zip(frame) {
        *part = load(simd, &row[0]) * local[0] + load(simd, &row[1]) * local[1] + load(simd, &row[2]) * local[2];
    }
    result
}

#[inline(always)]
fn load_six<S: Simd>(simd: S, [a, b, c, x, y, z]: &[Lanes; 6]) -> Six<S> {
    [load(simd, a), load(simd, b), load(simd, c), load(simd, x), load(simd, y), load(simd, z)]
}

/// Adds `scale` times a linear and an angular velocity to a column of the Jacobian.
#[inline(always)]
fn add<S: Simd>(simd: S, column: &mut [Lanes; 6], velocities: [Point<S>; 2], scale: f32x16<S>) {
    for (lanes, rate) in column.iter_mut().zip(velocities.as_flattened()) {
        rate.mul_add(scale, load(simd, lanes)).store_array(&mut lanes.0);
    }
}
