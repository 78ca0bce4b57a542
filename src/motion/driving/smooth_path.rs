//! The path of a lone car or differential drive as it is driven: clothoids and turns on the spot.
//!
//! A plan from a moving start is such a path, so its trajectory needs no smoothing, and the next plan can be cut from it.

use std::ops::Range;

use super::clothoid::{Clothoid, Pose};
use super::leg;
use crate::model::{self, RobotModel};
use crate::verify::Route;
use crate::verify::steering::{biarc_joint, gear, is_nearly_one_arc};

/// A clothoid is cut into pieces of at most this many metres and radians. Each is then one step of a plan, and of timing.
pub(super) const PIECE_LENGTH: f64 = 0.08;
const PIECE_TURN: f64 = 0.2;
/// A piece is never shorter than this many metres, or it would pass for a turn on the spot. A turn on the spot is never
/// less than this many radians.
pub(super) const SHORTEST_PIECE: f64 = 1e-6;
/// Curvatures that differ by more than this, in 1/m, need a stop between them.
const CURVATURE_JUMP: f64 = 1e-6;
/// A plan's clothoid must end this near its waypoint, in metres and radians.
const END_TOLERANCE: f64 = 1e-6;

#[derive(Clone, Copy)]
pub(super) enum Piece {
    /// The gear is 1 forwards and -1 in reverse. The curvature is the turn per metre driven.
    Drive { gear: f64, shape: Clothoid },
    /// A turn on the spot by this angle.
    Spin(f64),
}

impl Piece {
    /// Its metres, or its radians on the spot.
    pub fn size(&self) -> f64 {
        match self {
            Self::Drive { shape, .. } => shape.length,
            Self::Spin(angle) => angle.abs(),
        }
    }

    /// The part between two shares of the piece. They may lie a little outside 0 to 1.
    pub fn part(&self, [from, to]: [f64; 2]) -> Self {
        match *self {
            Self::Drive { gear, shape } => {
                let curvature = shape.curvature_at(from * shape.length);
                Self::Drive { gear, shape: Clothoid { length: (to - from) * shape.length, curvature, ..shape } }
            }
            Self::Spin(angle) => Self::Spin((to - from) * angle),
        }
    }

    /// The pose after a `share` of the piece, if it begins at `from`.
    pub fn pose(&self, from: &Pose, share: f64) -> Pose {
        match *self {
            Self::Drive { gear, shape } => {
                let [x, y, turn] = shape.displacement(from[2], share * shape.length);
                [from[0] + gear * x, from[1] + gear * y, from[2] + turn]
            }
            Self::Spin(angle) => [from[0], from[1], from[2] + share * angle],
        }
    }

    /// Whether the robot can go on to the `next` piece without a stop.
    pub fn runs_into(&self, next: &Self) -> bool {
        match (*self, *next) {
            (Self::Drive { gear, shape }, Self::Drive { gear: next_gear, shape: next }) => {
                gear == next_gear && (shape.curvature_at(shape.length) - next.curvature).abs() <= CURVATURE_JUMP
            }
            (Self::Spin(angle), Self::Spin(next)) => angle * next > 0.0,
            _ => false,
        }
    }
}

#[derive(Clone)]
pub(crate) struct SmoothPath {
    /// Where each piece begins, and where the last ends.
    pub(super) poses: Vec<Pose>,
    pub(super) pieces: Vec<Piece>,
}

impl SmoothPath {
    pub(super) fn starting_at(start: &[f64]) -> Self {
        Self { poses: vec![[start[0], start[1], start[2]]], pieces: Vec::new() }
    }

    pub fn end(&self) -> &[f64; 3] {
        &self.poses[self.pieces.len()]
    }

    /// Appends a piece that ends at `end`, in as many parts as its length and its turn need.
    pub(super) fn push(&mut self, piece: Piece, end: Pose) {
        let parts = match piece {
            Piece::Drive { shape, .. } => {
                let sharpest = shape.curvature.abs().max(shape.curvature_at(shape.length).abs());
                (shape.length * (sharpest / PIECE_TURN).max(PIECE_LENGTH.recip())).ceil().max(1.0)
            }
            Piece::Spin(angle) if angle.abs() < SHORTEST_PIECE.powi(2) => return,
            Piece::Spin(angle) => angle.abs().ceil(),
        };
        self.push_parts(piece, end, parts);
    }

    pub(super) fn push_parts(&mut self, piece: Piece, end: Pose, parts: f64) {
        let from = *self.end();
        for part in (1..=parts as u32).map(f64::from) {
            self.pieces.push(piece.part([(part - 1.0) / parts, part / parts]));
            self.poses.push(if part < parts { piece.pose(&from, part / parts) } else { end });
        }
    }

    /// This path, and then one that begins where it ends.
    pub fn followed_by(mut self, other: &Self) -> Self {
        self.pieces.extend(&other.pieces);
        self.poses.extend(&other.poses[1..]);
        self
    }

    /// The path along the arcs of a `route` as they are, with a stop at each change of curvature.
    pub fn of_arcs(robot: &RobotModel, route: &[Vec<f64>]) -> Self {
        let mut path = Self::starting_at(&route[0]);
        for step in route.windows(2) {
            let piece = match leg::arc(robot, &step[0], &step[1]) {
                Some(shape) => Piece::Drive { gear: gear(&step[0], &step[1]).into(), shape },
                None => Piece::Spin(step[1][2] - step[0][2]),
            };
            path.push(piece, [step[1][0], step[1][1], step[1][2]]);
        }
        path
    }

    /// The path that a plan's `clothoids` describe. None unless they lead through all of its `waypoints`.
    pub fn of_plan(waypoints: &[Vec<f64>], clothoids: &[model::Clothoid]) -> Option<Self> {
        let mut path = Self::starting_at(&waypoints[0]);
        let mut reached = 0;
        for &model::Clothoid { waypoint, length, curvatures } in clothoids {
            let end = waypoints.get(waypoint).filter(|_| (reached + 1..=reached + 2).contains(&waypoint))?;
            let from = path.end();
            let piece = match length == 0.0 {
                true => Piece::Spin(end[2] - from[2]),
                false => Piece::Drive { gear: length.signum(), shape: Clothoid::new(length.abs(), curvatures) },
            };
            let arrives = piece.pose(from, 1.0).iter().zip(end).all(|(own, end)| (own - end).abs() <= END_TOLERANCE);
            if !(arrives && length.abs() <= 2.0 * PIECE_LENGTH && piece.size() > 0.0) {
                return None;
            }
            path.pieces.push(piece);
            path.poses.push([end[0], end[1], end[2]]);
            reached = waypoint;
        }
        (reached > 0 && reached + 1 == waypoints.len()).then_some(path)
    }

    /// The waypoints and the clothoids of a plan. Where a differential drive would seem to slip, two arcs take the place of
    /// a step.
    pub fn as_plan(&self, robot: &RobotModel) -> (Route, Vec<model::Clothoid>) {
        let spins = robot.as_car().is_some_and(|car| car.spins());
        let mut route = vec![self.poses[0].to_vec()];
        let mut clothoids = Vec::with_capacity(self.pieces.len());
        for (piece, ends) in self.pieces.iter().zip(self.poses.windows(2)) {
            let (length, curvatures) = match *piece {
                Piece::Drive { gear, shape } => {
                    (gear * shape.length, [shape.curvature, shape.curvature_at(shape.length)])
                }
                Piece::Spin(_) => (0.0, [0.0; 2]),
            };
            if spins && curvatures[0] != curvatures[1] && !is_nearly_one_arc(&ends[0], &ends[1]) {
                route.extend(biarc_joint(&ends[0], &ends[1]));
            }
            route.push(ends[1].to_vec());
            clothoids.push(model::Clothoid { waypoint: route.len() - 1, length, curvatures });
        }
        if route.len() == 1 {
            route.push(route[0].clone());
        }
        (route, clothoids)
    }

    /// The pieces from `first` to the next stop.
    pub(super) fn run_from(&self, first: usize) -> Range<usize> {
        let count = self.pieces[first..].chunk_by(Piece::runs_into).next().map_or(0, <[Piece]>::len);
        first..first + count
    }

    /// The path along some of the pieces.
    pub(super) fn part(&self, pieces: Range<usize>) -> Self {
        Self { poses: self.poses[pieces.start..=pieces.end].into(), pieces: self.pieces[pieces].into() }
    }
}
