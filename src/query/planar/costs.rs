//! What a motion of a planar body costs, in metres on open floor.

use nalgebra::Matrix3;

use super::floor::{Floor, Pose};
use crate::fields::Weighting;
use crate::geometry::Vec2;
use crate::query::request::Query;

/// A radian of turning counts as this fraction of the body's radius, or of a drive's turning radius if that is more.
const TURN_COST: f64 = 0.5;
/// What a metre sideways adds to the cost of a drive's path, since the drive would have to manoeuvre for it.
const SLIP_COST: f64 = 4.0;
/// The cost of a metre in contact. It falls quadratically to 0 at the padding, and goes on rising in overlap.
const CONTACT_RATE: f64 = 4.0;
/// The padding is this many times the least spare width of a passage.
const PADDING_OF_SPARE: f64 = 2.0;

/// The least clearance that a band wants while it looks for a way, as a fraction of the body's radius.
const ELBOW_ROOM: f64 = 0.25;

/// How a car or a differential drive may move.
#[derive(Clone, Copy)]
pub(super) struct Drive {
    /// The extra cost of a metre backwards.
    pub reverse_cost: f64,
    /// The tightest radius that it can steer, which is 0 for a differential drive.
    pub least_radius: f64,
}

#[derive(Clone, Copy)]
pub(crate) struct Costs<'a> {
    pub floor: &'a Floor<'a>,
    pub(super) weighting: Weighting,
    /// The metres that a radian of turning counts as.
    pub(super) turn_length: f64,
    /// None for a body that may slide.
    pub(super) drive: Option<Drive>,
}

impl<'a> Costs<'a> {
    /// For a drive, a metre backwards counts as `reverse_penalty` metres.
    pub fn new(query: &Query, floor: &'a Floor<'a>, reverse_penalty: f64) -> Self {
        let robot = query.system.robots[0];
        let car = robot.as_car();
        Self {
            floor,
            weighting: Weighting::of(query.system.world, robot, query.smooth),
            turn_length: TURN_COST * floor.footprint.outer_radius.max(car.map_or(0.0, |car| car.turning_radius)),
            drive: car.map(|car| Drive {
                reverse_cost: if car.reverse { (reverse_penalty - 1.0).min(2.0 * SLIP_COST) } else { 2.0 * SLIP_COST },
                least_radius: if car.spins() { 0.0 } else { car.turning_radius },
            }),
        }
    }

    /// These costs, with a wanted clearance that leaves a band room to move: to swing wide of the corners that its poses do
    /// not touch, or to turn slip into arcs.
    pub fn with_elbow_room(self) -> Self {
        let footprint = &self.floor.footprint;
        let room = ELBOW_ROOM * footprint.outer_radius.max(self.floor.cell);
        Self { weighting: Weighting { clearance: self.weighting.clearance.max(room), ..self.weighting }, ..self }
    }

    /// Whether these costs want as much clearance as `other`.
    pub fn wants_as_much_room_as(&self, other: &Self) -> bool {
        self.weighting.clearance >= other.weighting.clearance
    }

    /// The cost of a metre at this clearance, without the map's costs.
    pub(super) fn nearness_rate(&self, clearance: f64) -> f64 {
        1.0 + self.weighting.nearness_rate(self.floor.hub_radius(), clearance)
    }

    /// What a metre costs a band. It pays more near contact, even where no clearance is wanted.
    pub(super) fn band_rate(&self, clearance: f64) -> f64 {
        self.nearness_rate(clearance)
            + CONTACT_RATE * (1.0 - clearance / (PADDING_OF_SPARE * self.floor.spare)).max(0.0).powi(2)
    }

    /// The clearance beyond which a metre costs no less, in metres.
    pub(super) fn range(&self) -> f64 {
        self.weighting.clearance.max(PADDING_OF_SPARE * self.floor.spare)
    }

    /// The mean extra cost of a metre for the map's costs under the body's origin, between two poses.
    pub(super) fn map_rate(&self, from: &Pose, to: &Pose) -> f64 {
        if self.weighting.cost_weight == 0.0 {
            return 0.0;
        }
        let [from, to] = [from, to].map(|pose| pose.at - self.floor.hub_offset(pose.heading));
        let pairs = ((to - from).norm() / self.floor.cell).ceil().max(1.0);
        // The samples lie a little to either side, so that a path keeps off the very edge of a costly cell.
        let aside =
            Vec2::new(from.y - to.y, to.x - from.x).try_normalize(0.0).unwrap_or_default() * self.floor.cell / 4.0;
        let pair = |index: u32| {
            let point = from.lerp(&to, (f64::from(index) + 0.5) / pairs);
            self.floor.cost_at(&(point + aside)).midpoint(self.floor.cost_at(&(point - aside)))
        };
        self.weighting.cost_weight * (0..pairs as u32).map(pair).sum::<f64>() / pairs
    }

    /// The length of a straight motion, with its turn counted in.
    pub(super) fn length(&self, from: &Pose, to: &Pose) -> f64 {
        let turn = self.turn_length * (to.heading - from.heading);
        ((to.at - from.at).norm_squared() + turn * turn).sqrt()
    }

    /// How far the body's origin advances along the mean heading of a step, how far it slips to the left, and the turn.
    /// The chord of an arc has no slip.
    pub(super) fn motion(&self, from: &Pose, to: &Pose) -> [f64; 3] {
        let (sin, cos) = from.heading.midpoint(to.heading).sin_cos();
        let step = to.at - from.at;
        let turn = to.heading - from.heading;
        let swing = 2.0 * (turn / 2.0).sin() * self.floor.footprint.hub;
        [step.x * cos + step.y * sin + swing.y, step.y * cos - step.x * sin - swing.x, turn]
    }

    /// The derivatives of the [`motion`](Self::motion) by the x, y and heading of each of its two poses.
    pub(super) fn motion_jacobians(&self, from: &Pose, to: &Pose) -> [Matrix3<f64>; 2] {
        let (sin, cos) = from.heading.midpoint(to.heading).sin_cos();
        let step = to.at - from.at;
        let [along, across] = [step.x * cos + step.y * sin, step.y * cos - step.x * sin];
        let swing = ((to.heading - from.heading) / 2.0).cos() * self.floor.footprint.hub;
        [-1.0, 1.0].map(|sign| {
            Matrix3::from_rows(&[
                [sign * cos, sign * sin, across / 2.0 + sign * swing.y].into(),
                [-sign * sin, sign * cos, -along / 2.0 - sign * swing.x].into(),
                [0.0, 0.0, sign].into(),
            ])
        })
    }

    /// An estimate of what a straight motion costs a drive for not going forwards along its heading.
    pub(super) fn steering(&self, from: &Pose, to: &Pose) -> f64 {
        let Some(drive) = self.drive else { return 0.0 };
        let [advance, slip, _] = self.motion(from, to);
        SLIP_COST * slip.abs() + drive.reverse_cost * (-advance).max(0.0)
    }

    /// The heading with which the body best travels in the direction `bearing`.
    pub(super) fn heading_along(&self, bearing: f64) -> f64 {
        if self.drive.is_some() { bearing } else { bearing - self.floor.footprint.long_axis }
    }
}
