//! Checks that a point robot does not squeeze through a gap of zero width (a pinch). Points have no interior, so an
//! overlap test alone would let one slip along the seam between two obstacles, through a corner that they share, or
//! through the edge between two faces of a mesh.
//!
//! A point may therefore touch only where it could also pass without touching: the free space around the contact must
//! be connected, and the point must arrive from and leave into that free space. This can change only where a contact
//! begins or ends.

use super::contact::{Contact, TOUCH};
use super::pairs::{Collider, CollisionPair, Gaps};
use crate::Result;
use crate::base::budget::Deadline;
use crate::geometry::{Convex, Core, Placed, Vec3, apply, approach, separate, unapply};
use crate::model::System;

/// The radius around a contact at which the free space is sampled, in metres.
const SAMPLE_RADIUS: f64 = 1e-5;
/// The number of directions in which the free space around a contact is sampled.
const DIRECTIONS: u32 = 64;
/// The angle between successive sample directions, in radians. Its multiples never line up with an edge or the path.
const GOLDEN_ANGLE: f64 = 2.399_963_229_728_653;
/// The number of bisections that locate the start of a contact within a step to the precision of `f64`.
const BISECTIONS: u32 = 52;

/// Selects the pairs to check. Pairs at rest are included, because a point may be pinched against something that it
/// rests on.
pub(super) const GAPS: Gaps = Gaps { margin: 0.0, spare: 0.0, range: 2.0 * SAMPLE_RADIUS, with_resting: true };

/// A point, and the pairs that it is part of during a step.
struct Point<'a> {
    system: &'a System<'a>,
    deadline: &'a Deadline,
    body: usize,
    ends: [&'a [f64]; 2],
    /// Each pair, with the index of its side that is not the point.
    pairs: Vec<(&'a CollisionPair<'a>, usize)>,
}

/// A convex piece near the point, and the index of its pair.
type Piece = (usize, Convex);

/// Finds where one of the bodies in `points` is pinched, during a step in which no pieces overlap. `all` are the pairs
/// that [`GAPS`] selects.
pub(super) fn pinch(
    system: &System,
    points: &[usize],
    all: &[CollisionPair],
    ends: [&[f64]; 2],
    deadline: &Deadline,
) -> Result<Option<Contact>> {
    for &body in points {
        let other_side = |pair: &CollisionPair| {
            [pair.other, Collider::Body(pair.body)].iter().position(|&own| own == Collider::Body(body))
        };
        let pairs = all.iter().filter_map(|pair| Some((pair, other_side(pair)?))).collect();
        let point = Point { system, deadline, body, ends, pairs };
        let mut shares = Vec::new();
        point.contact_changes([0.0, 1.0], &mut shares)?;
        shares.sort_unstable_by(f64::total_cmp);
        shares.dedup();
        // Between two changes of contact, the point is either inside a mesh throughout or not at all.
        let between: Vec<f64> = shares.windows(2).map(|pair| f64::midpoint(pair[0], pair[1])).collect();
        let last = shares.last().map(|_| 1.0);
        for at in shares.into_iter().chain(between).chain(last) {
            deadline.check()?;
            if let Some(other) = point.blocking_collider(at) {
                return Ok(Some(Contact::plain(at, body, other, 0.0)));
            }
        }
    }
    Ok(None)
}

impl Point<'_> {
    fn other(&self, index: usize) -> Collider {
        let (pair, side) = self.pairs[index];
        if side == 0 { Collider::Body(pair.body) } else { pair.other }
    }

    /// For each of `offsets` from the point's position at the fraction `at` of the step, the offset position in the
    /// frame of each pair's other side.
    fn places(&self, at: f64, offsets: impl IntoIterator<Item = Vec3>) -> Vec<Vec<Vec3>> {
        let system = self.system;
        let joints = system.tree.poses(&system.interpolate(self.ends[0], self.ends[1], at));
        let body = &system.bodies[self.body];
        let place = apply(&body.frame.pose(&joints), &body.solid.nodes[0].centre);
        let poses = Vec::from_iter((0..self.pairs.len()).map(|index| self.other(index).pose(system, &joints)));
        offsets.into_iter().map(|offset| poses.iter().map(|pose| unapply(pose, &(place + offset))).collect()).collect()
    }

    fn place(&self, at: f64) -> Vec<Vec3> {
        self.places(at, [Vec3::zeros()]).swap_remove(0)
    }

    /// The pieces within `range` of the straight line between two places.
    fn pieces_near(&self, from: &[Vec3], to: &[Vec3], range: impl Fn(&CollisionPair) -> f64) -> Vec<Piece> {
        let mut pieces = Vec::new();
        for (index, &(pair, side)) in self.pairs.iter().enumerate() {
            let line = Convex::from(Core::Segment([from[index], to[index]]));
            let range = range(pair);
            let mut parts = vec![pair.roots[side]];
            while let Some(part) = parts.pop() {
                let bound = part.bound();
                if approach(unplaced(&line), unplaced(&bound), |gap, _| gap > range).gap > range {
                    continue;
                }
                match part.is_leaf() {
                    true => pieces.push((index, bound.into_owned())),
                    false => parts.extend(part.children()),
                }
            }
        }
        pieces
    }

    /// The gap between a piece and the straight line from one place to another.
    fn gap(&self, ends: [Vec3; 2], piece: &Convex) -> f64 {
        let line = if ends[0] == ends[1] { Core::Point(ends[0]) } else { Core::Segment(ends) };
        separate(unplaced(&line.into()), unplaced(piece), self.system.world.spatial, |gap, _| gap > SAMPLE_RADIUS).gap
    }

    /// Adds to `shares` the fractions of the step, between `first` and `last`, at which the point begins or ceases to
    /// touch a piece.
    fn contact_changes(&self, [first, last]: [f64; 2], shares: &mut Vec<f64>) -> Result<()> {
        let [from, to] = [first, last].map(|at| self.place(at));
        let sag = |pair: &CollisionPair| pair.acceleration * (last - first).powi(2) / 8.0;
        // In a rotating frame, a distant point deviates from its chord by more than any part of the body does. But the
        // point can touch only pieces within the distance that the pair's relative speed covers.
        let stray = |pair: &CollisionPair| if pair.acceleration > 0.0 { pair.speed * (last - first) } else { 0.0 };
        let pieces = self.pieces_near(&from, &to, |pair| 2.0 * TOUCH + stray(pair));
        // In a rotating frame, the point's path is nearly straight only over a short interval.
        if pieces.iter().any(|(index, _)| sag(self.pairs[*index].0) > TOUCH / 4.0) {
            self.deadline.check()?;
            let middle = f64::midpoint(first, last);
            self.contact_changes([first, middle], shares)?;
            return self.contact_changes([middle, last], shares);
        }
        for (index, piece) in &pieces {
            self.deadline.check()?;
            let along = |t: f64| from[*index].lerp(&to[*index], t);
            for (end, other_end) in [(0.0, 1.0), (1.0, 0.0)] {
                let touches = |t: f64| self.gap([along(end), along(t)], piece) <= 1.5 * TOUCH;
                if !touches(other_end) {
                    break;
                }
                let mut clear = end;
                let mut touching = if touches(end) { end } else { other_end };
                for _ in 0..if touching == end { 0 } else { BISECTIONS } {
                    let middle = f64::midpoint(clear, touching);
                    *(if touches(middle) { &mut touching } else { &mut clear }) = middle;
                }
                shares.push(first + touching * (last - first));
            }
        }
        Ok(())
    }

    /// What blocks the point at the fraction `at` of the step: a mesh that it is inside, or a piece that pinches it.
    fn blocking_collider(&self, at: f64) -> Option<Collider> {
        let enclosing = |place: &[Vec3]| {
            let mut pairs = self.pairs.iter().zip(place);
            pairs.position(|((pair, side), point)| pair.meshes[*side].is_some_and(|solid| solid.mesh_encloses(point)))
        };
        let here = self.place(at);
        let near = self.pieces_near(&here, &here, |_| 2.0 * SAMPLE_RADIUS);
        let keeps = |from: &[Vec3], to: &[Vec3], least: f64| {
            near.iter().all(|(index, piece)| self.gap([from[*index], to[*index]], piece) >= least)
        };
        let touched = near.iter().find(|(index, piece)| self.gap([here[*index]; 2], piece) <= 2.0 * TOUCH);
        let Some(&(touched, _)) = touched else { return enclosing(&here).map(|index| self.other(index)) };

        let mut around = self.places(at, (0..DIRECTIONS).map(|number| self.direction(number) * SAMPLE_RADIUS / 2.0));
        around.retain(|place| keeps(place, place, TOUCH) && enclosing(place).is_none());
        let mut joined = Vec::from_iter(around.pop());
        let mut next = 0;
        while next < joined.len() {
            let reached = Vec::from_iter(around.extract_if(.., |place| keeps(&joined[next], place, 0.0)));
            joined.extend(reached);
            next += 1;
        }
        let speed = near.iter().map(|(index, _)| self.pairs[*index].0.speed).fold(SAMPLE_RADIUS, f64::max);
        let passes = [-1.0, 1.0].into_iter().all(|way| {
            let end = self.place((at + way * SAMPLE_RADIUS / speed).clamp(0.0, 1.0));
            joined.iter().any(|place| keeps(&end, place, -TOUCH))
        });
        (!passes || !around.is_empty()).then(|| self.other(touched))
    }

    /// One of the directions that are spread evenly over the circle or the sphere.
    fn direction(&self, number: u32) -> Vec3 {
        let spatial = self.system.world.spatial;
        let height = if spatial { f64::from(2 * number + 1) / f64::from(DIRECTIONS) - 1.0 } else { 0.0 };
        let (sin, cos) = (f64::from(number + 1) * GOLDEN_ANGLE).sin_cos();
        let across = (1.0 - height * height).sqrt();
        Vec3::new(cos * across, sin * across, height)
    }
}

fn unplaced(convex: &Convex) -> Placed<'_> {
    Placed { convex, pose: None }
}
