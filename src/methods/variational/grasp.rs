//! The grasp constraint, and the projection of configurations onto it.

use crate::geometry::{Transform, Vec3, wrap_angle};
use crate::model::numbers::NO_LENGTH;
use crate::model::{DampedLeastSquares, DofKind, Grasp, Residuals, System};

/// One object in one grasp.
#[derive(Clone, Copy)]
pub(super) struct Holding<'a> {
    /// Its index among the system's robots.
    pub object: usize,
    pub grasp: &'a Grasp,
}

impl Holding<'_> {
    /// The least tolerance of the objects that are held.
    pub fn tolerance(system: &System, holdings: &[Self]) -> f64 {
        let objects = holdings.iter().filter_map(|holding| system.robots[holding.object].object.as_ref());
        objects.map(|object| object.tolerance).fold(f64::INFINITY, f64::min)
    }

    /// Whether the object can follow the fingers wherever they go.
    pub fn is_exact(&self) -> bool {
        self.grasp.len() == 1 && self.grasp[0].opening.is_none()
    }

    /// Puts the object where the fingers are, as well as it fits. `poses` are those of `q`'s robots.
    fn move_with_fingers(&self, system: &System, q: &mut [f64], poses: &[Transform]) {
        let hands = || {
            self.grasp.iter().map(|touch| {
                let [a, b, _] = touch.placed(system, self.object, poses);
                ((a + b) / 2.0, touch.on)
            })
        };
        let count = self.grasp.len() as f64;
        let (middle, own) = hands().fold((Vec3::zeros(), Vec3::zeros()), |(hand_sum, on_sum), (hand, on)| {
            (hand_sum + hand / count, on_sum + on / count)
        });
        let span = system.spans[self.object].clone();
        let mut rotation = system.link_frame(self.object, 0).pose(poses).rotation;
        if system.dofs[span.end - 1].kind == DofKind::Wrapping && self.grasp.len() > 1 {
            let (sin, cos) = hands().fold((0.0_f64, 0.0), |(sin, cos), (hand, on)| {
                (sin + (on - own).cross(&(hand - middle)).z, cos + (on - own).dot(&(hand - middle)))
            });
            q[span.end - 1] += wrap_angle(sin.atan2(cos) - q[span.end - 1]);
            rotation = crate::geometry::planar_pose(0.0, 0.0, q[span.end - 1]).rotation;
        }
        let place = middle - rotation * own;
        q[span.start..]
            .iter_mut()
            .zip(place.iter())
            .take(if system.world.spatial { 3 } else { 2 })
            .for_each(|(value, along)| *value = *along);
    }
}

/// Puts each held object of `q` where its fingers are.
pub(super) fn move_with_fingers(system: &System, holdings: &[Holding], q: &mut [f64]) {
    if !holdings.is_empty() {
        let poses = system.tree.poses(q);
        holdings.iter().for_each(|holding| holding.move_with_fingers(system, q, &poses));
    }
}

/// The largest grasp error among `holdings` at `q`, in metres.
pub(super) fn worst_error(system: &System, holdings: &[Holding], q: &[f64]) -> f64 {
    let poses = system.tree.poses(q);
    holdings.iter().map(|holding| system.grasp_error(holding.object, holding.grasp, &poses)).fold(0.0, f64::max)
}

/// Moves the `movable` values of `q` as little as it can until every grip is within `slack` of
/// holding, by damped Gauss-Newton steps. Says whether it got there.
pub(super) fn project(
    system: &System,
    holdings: &[Holding],
    movable: &[bool],
    q: &mut [f64],
    slack: f64,
    iterations: u32,
) -> bool {
    /// Each step aims at this share of `slack`, so that it lands inside.
    const TARGET_SLACK_FRACTION: f64 = 0.9;
    let linearise = |q: &[f64], poses: &[Transform], residuals: &mut Residuals| {
        let errors = holdings.iter().map(|holding| system.grasp_error(holding.object, holding.grasp, poses));
        if errors.fold(0.0, f64::max) <= slack {
            return true;
        }
        for (holding, touch) in
            holdings.iter().flat_map(|holding| holding.grasp.iter().map(move |touch| (holding, touch)))
        {
            // A grasp that already holds need only go on doing so.
            let shrinkage = (TARGET_SLACK_FRACTION * slack / system.grasp_error(holding.object, holding.grasp, poses)
                - 1.0)
                .min(0.0);
            let frames = touch.points(system, holding.object);
            let placed @ [a, b, own] = touch.placed(system, holding.object, poses);
            let mut add = |error: f64, direction: Vec3, shares: [f64; 3]| {
                let row = residuals.push(error * shrinkage);
                for (((frame, _), point), share) in frames.iter().zip(&placed).zip(shares) {
                    system
                        .tree
                        .rates(q, poses, frame.joint, point, |dof, [rate, _]| row[dof] += share * rate.dot(&direction));
                }
            };
            for axis in 0..if system.world.spatial { 3 } else { 2 } {
                add(((a + b) / 2.0 - own)[axis], Vec3::ith(axis, 1.0), [0.5, 0.5, -1.0]);
            }
            if let Some(opening) = touch.opening {
                add(
                    (a - b).norm() - opening,
                    (a - b).try_normalize(NO_LENGTH).unwrap_or_else(Vec3::x),
                    [1.0, -1.0, 0.0],
                );
            }
        }
        false
    };
    DampedLeastSquares { system, movable: Some(movable), iterations, drops_saturated: true }.solve(q, linearise)
}
