//! The depth of an overlap, measured on whole solids: the length of a translation that frees one of the other.
//!
//! The depth of two convex pieces says little of their solids. A thin part overlaps each face of a mesh, and each cell
//! of a map, by no more than its own thickness, however deep it is buried. So a translation is searched for, and only
//! the verifier's finding that the displaced body is free counts. A search that misses one merely refuses a start.

use ordered_float::OrderedFloat;

use super::isolated::{self, IsolatedPair};
use crate::Result;
use crate::base::budget::Deadline;
use crate::geometry::{NearestPieces, Placed, Transform, Vec3, gap_along};
use crate::verify::verifier::Verifier;

/// The gap that each push leaves between two pieces, in metres, so that they are strictly apart.
const GAP_AFTER_PUSH: f64 = 2e-7;
/// A corner of a room takes a push in each of three directions, and aligned faces may take one more.
const MAX_DIRECTIONS: u32 = 4;
/// The most translations that one search tests.
const MAX_TESTS: u32 = 400;
/// Unit vectors whose dot product is above this are the same direction.
const SAME_DIRECTION: f64 = 1.0 - 1e-12;

/// The shortest translation found that frees the pair's body at `q`, if any is at most `depth` long.
/// It is zero if the body is free already.
pub(super) fn find(pair: &IsolatedPair, q: &[f64], depth: f64, deadline: &Deadline) -> Result<Option<Vec3>> {
    let longest = depth + f64::from(MAX_DIRECTIONS) * GAP_AFTER_PUSH;
    let mut search = Search { pair, q, deadline, longest, best: None, tests: 0 };
    search.visit(Vec3::zeros(), None, MAX_DIRECTIONS)?;
    Ok(search.best)
}

/// Branch and bound over sequences of pushes, each of which parts the two pieces that overlap most.
struct Search<'a> {
    pair: &'a IsolatedPair<'a>,
    q: &'a [f64],
    deadline: &'a Deadline,
    /// Only translations shorter than this are of use.
    longest: f64,
    best: Option<Vec3>,
    tests: u32,
}

impl Search<'_> {
    fn visit(&mut self, lift: Vec3, last_direction: Option<Vec3>, directions_left: u32) -> Result<()> {
        if lift.norm() >= self.longest || self.tests == MAX_TESTS {
            return Ok(());
        }
        self.tests += 1;
        let system = self.pair.system(&lift);
        if Verifier::new(&system, self.deadline.clone()).at(self.q, 0.0)?.is_none() {
            self.longest = lift.norm() - GAP_AFTER_PUSH;
            self.best = Some(lift);
            return Ok(());
        }
        // A body that is wholly inside a mesh overlaps no piece. It is pushed through the nearest face.
        let Some(nearest) = isolated::nearest(&system, self.q, self.longest) else { return Ok(()) };
        let poses = isolated::poses(&system, self.q);
        let shapes = nearest.pieces.map(|piece| piece.bound());
        let [body, other] = [0, 1].map(|side| Placed { convex: &shapes[side], pose: Some(&poses[side]) });
        let push = |direction: &Vec3| GAP_AFTER_PUSH - gap_along(other, body, direction);

        let is_onwards = |direction: &Vec3| last_direction.is_some_and(|last| last.dot(direction) > SAME_DIRECTION);
        let mut directions = Vec::from_iter(last_direction);
        for direction in parting_directions(&nearest, &poses, system.world.spatial) {
            if directions_left > 0 && directions.iter().all(|known| known.dot(&direction) <= SAME_DIRECTION) {
                directions.push(direction);
            }
        }
        directions.retain(|direction| push(direction) > GAP_AFTER_PUSH / 2.0);
        directions
            .sort_by_cached_key(|direction| OrderedFloat(if is_onwards(direction) { 0.0 } else { push(direction) }));
        for direction in directions {
            let left = directions_left - u32::from(!is_onwards(&direction));
            self.visit(lift + direction * push(&direction), Some(direction), left)?;
        }
        Ok(())
    }
}

/// The direction in which two pieces overlap least, and the normals of their faces, each both ways.
fn parting_directions(nearest: &NearestPieces, poses: &[Transform; 2], spatial: bool) -> Vec<Vec3> {
    let mut directions = vec![nearest.separation.normal];
    for (piece, pose) in nearest.pieces.iter().zip(poses) {
        let core = &piece.bound().core;
        let normals = match spatial {
            true => core.face_normals(),
            false => core.edge_directions().iter().map(|edge| edge.cross(&Vec3::z())).collect(),
        };
        directions.extend(normals.iter().filter_map(|normal| (pose.rotation * normal).try_normalize(0.0)));
    }
    directions.into_iter().flat_map(|direction| [direction, -direction]).collect()
}
