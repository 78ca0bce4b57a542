//! The proof that one straight step in configuration space is clear at every instant.
//!
//! Take a direction that separates two convex parts halfway through an interval. A point that moved
//! in a straight line would keep at least the lesser of the gaps along that direction at the two
//! ends, and no point strays from its straight line by more than an eighth of its greatest
//! acceleration times the interval squared. If that leaves enough gap, the interval is proven.
//! If not, the parts or the interval are split. Pure translation has no acceleration, so a body
//! may slide along a wall that it touches.
//!
//! Faces of meshes have no thickness, so touching alone says nothing of their solids. They are either proven strictly
//! apart, or tested with some of the solid behind them (see `meshes.rs`).

use std::borrow::Cow;

use super::accelerators::Accelerators;
use super::contact::{Contact, NEAR, Nearest, TOUCH};
use super::meshes;
use super::pairs::{Collider, CollisionPair};
use crate::Result;
use crate::base::budget::Deadline;
use crate::geometry::{
    Convex, Core, Part, Placed, Separation, Transform, Vec3, apply, approach, gap_along, separate, unapply,
};
use crate::model::System;

/// The least gap, in metres, that cannot be two touching shapes plus a rounding error.
const MIN_POSITIVE_GAP: f64 = 2.0 * TOUCH;
/// The distance search stops once its error is under this share of the gap in excess of what must be kept.
const PRECISION: f64 = 0.05;
/// The distance of two hulls is measured to within this share of it.
const HULL_PRECISION: f64 = 1e-4;
/// An interval is not split below this share of its step.
const MIN_INTERVAL_FRACTION: f64 = 1e-15;
/// The sag grows with the square of the interval, so two bisections cut it to 1/16. A hull whose gap exceeds that
/// share of the sag is therefore cheaper to prove by bisecting time than by splitting it into parts.
const MIN_GAP_PER_SAG_TO_BISECT: f64 = 1.0 / 16.0;
/// The deadline is checked once in this many splits.
const SPLITS_PER_DEADLINE_CHECK: u32 = 64;
/// The deadline is also checked once in this many pairs. A scene with many robots has tens of thousands.
const PAIRS_PER_DEADLINE_CHECK: usize = 1024;

/// Two parts of a pair of bodies that are not yet proven apart.
#[derive(Clone, Copy)]
struct UnprovenParts<'a> {
    pair: &'a CollisionPair<'a>,
    parts: [Part<'a>; 2],
    /// For meshes, the direction that best separated what holds the parts. It is far cheaper to try than to find.
    hint: Option<Vec3>,
}

/// An interval of the step. `instants` index the poses at its start, middle and end.
#[derive(Clone, Copy)]
struct Interval {
    from: f64,
    width: f64,
    instants: [usize; 3],
}

pub(super) struct Sweep<'a> {
    system: &'a System<'a>,
    ends: [&'a [f64]; 2],
    nearest: &'a mut Nearest,
    deadline: &'a Deadline,
    accelerators: Accelerators<'a>,
    /// For each instant on the way down, the joints' poses and then the bodies'.
    poses: Vec<Transform>,
    open: Vec<UnprovenParts<'a>>,
    splits: u32,
    /// The centres of the faces of open sheets that are thickened at the front, and not at the back.
    flipped: Vec<Vec3>,
    /// The centre of such a face in the last contact, if it had one.
    sheet_face: Option<Vec3>,
}

impl<'a> Sweep<'a> {
    pub fn new(
        system: &'a System<'a>,
        ends: [&'a [f64]; 2],
        nearest: &'a mut Nearest,
        deadline: &'a Deadline,
        accelerators: Accelerators<'a>,
    ) -> Self {
        Self {
            system,
            ends,
            nearest,
            deadline,
            accelerators,
            poses: Vec::new(),
            open: Vec::new(),
            splits: 0,
            flipped: Vec::new(),
            sheet_face: None,
        }
    }

    /// A contact among `pairs` during the step, not always the first, or None if there is none.
    pub fn run(mut self, pairs: &'a [CollisionPair<'a>]) -> Result<Option<Contact>> {
        let mut latest: Option<Contact> = None;
        while let Some(contact) = self.attempt(pairs)? {
            // A face of a sheet may be touched from either side, but not from both: that is a seam.
            match self.sheet_face.take() {
                Some(face) if !self.flipped.contains(&face) => self.flipped.push(face),
                Some(_) => return Ok(latest.filter(|latest| latest.at >= contact.at).or(Some(contact))),
                None => return Ok(Some(contact)),
            }
            latest = Some(contact);
        }
        Ok(None)
    }

    fn attempt(&mut self, pairs: &'a [CollisionPair<'a>]) -> Result<Option<Contact>> {
        let mut screen = self.accelerators.screen(self.system, self.ends, pairs, self.deadline);
        while let Some((unproven, span)) = screen.next(self.nearest)? {
            let parts = unproven.iter().map(|candidate| (candidate.pair, candidate.trees.map(Part::Tree)));
            if let Some(contact) = self.prove_all(parts, span)? {
                return Ok(Some(contact));
            }
        }
        self.prove_all(pairs.iter().filter(|pair| !screen.takes(pair)).map(|pair| (pair, pair.roots)), [0.0, 1.0])
    }

    /// Proves some parts over a `width` of the step.
    fn prove_all(
        &mut self,
        parts: impl Iterator<Item = (&'a CollisionPair<'a>, [Part<'a>; 2])>,
        [from, width]: [f64; 2],
    ) -> Result<Option<Contact>> {
        self.open.clear();
        self.open.extend(parts.map(|(pair, parts)| UnprovenParts { pair, parts, hint: None }));
        if self.open.is_empty() {
            return Ok(None);
        }
        self.poses.clear();
        self.poses.reserve(4 * (self.system.tree.joints.len() + self.system.bodies.len()));
        let first = self.place(from);
        let last = if self.ends[0] == self.ends[1] { first } else { self.place(from + width) };
        self.prove(0..self.open.len(), from, width, [first, last])
    }

    /// Stores the poses at `at`, and returns where they start.
    fn place(&mut self, at: f64) -> usize {
        let system = self.system;
        let first = self.poses.len();
        system.tree.append_poses(&system.interpolate(self.ends[0], self.ends[1], at), &mut self.poses);
        for body in &system.bodies {
            self.poses.push(body.frame.pose(&self.poses[first..]));
        }
        first
    }

    fn prove(
        &mut self,
        open: std::ops::Range<usize>,
        from: f64,
        width: f64,
        ends: [usize; 2],
    ) -> Result<Option<Contact>> {
        let first_pose = self.poses.len();
        let first_open = self.open.len();
        let middle = if ends[0] == ends[1] { ends[0] } else { self.place(from + width / 2.0) };
        let interval = Interval { from, width, instants: [ends[0], middle, ends[1]] };
        for index in open {
            self.deadline.check_every(PAIRS_PER_DEADLINE_CHECK, index + 1)?;
            if let Some(contact) = self.refine(self.open[index], &interval)? {
                return Ok(Some(contact));
            }
        }
        let left = first_open..self.open.len();
        if !left.is_empty() {
            for (from, ends) in [(from, [ends[0], middle]), (from + width / 2.0, [middle, ends[1]])] {
                if let Some(contact) = self.prove(left.clone(), from, width / 2.0, ends)? {
                    return Ok(Some(contact));
                }
            }
        }
        self.poses.truncate(first_pose);
        self.open.truncate(first_open);
        Ok(None)
    }

    fn body_poses(&self, pair: &CollisionPair, instant: usize) -> (&Transform, Option<&Transform>) {
        let bodies = &self.poses[instant + self.system.tree.joints.len()..];
        (&bodies[pair.body], if let Collider::Body(other) = pair.other { Some(&bodies[other]) } else { None })
    }

    /// Proves two parts over the interval, or finds a contact, or leaves parts of them open for shorter intervals.
    fn refine(&mut self, open: UnprovenParts<'a>, interval: &Interval) -> Result<Option<Contact>> {
        let UnprovenParts { pair, parts: [a, b], hint } = open;
        let (pose_a, pose_b) = self.body_poses(pair, interval.instants[1]);
        let (centre_a, radius_a) = a.ball();
        let (centre_b, radius_b) = b.ball();
        let centres = [apply(pose_a, &centre_a), pose_b.map_or(centre_b, |pose| apply(pose, &centre_b))];
        let travel = pair.speed * interval.width / 2.0;
        let touching = pair.required - TOUCH;
        let may_touch_faces = pair.meshes.iter().any(Option::is_some) && (-TOUCH..MIN_POSITIVE_GAP).contains(&touching);
        let mut least = if may_touch_faces { MIN_POSITIVE_GAP } else { touching };
        let mut floor = self.nearest.floor(pair.measured, least);
        if (centres[1] - centres[0]).norm() - radius_a - radius_b - travel >= floor {
            return Ok(None);
        }

        let mut bounds = [a.closest_bound(), b.closest_bound()];
        if let Some(normal) = hint
            && let [first, second] = self.placed(pair, &bounds, interval.instants[1])
            && self.stay_apart(pair, &bounds, (normal, gap_along(first, second, &normal)), floor, interval)
        {
            return Ok(None);
        }
        let leaves = a.is_leaf() && b.is_leaf();
        let mut found = self.separation(pair, &bounds, leaves, floor, interval);
        if leaves {
            if pair.measured && found.distance < self.nearest.distance {
                self.nearest.distance = found.gap.max(found.distance - PRECISION * (found.gap - floor).max(0.0));
                floor = self.nearest.floor(pair.measured, least).min(found.gap - TOUCH).max(least);
            }
            let mut sheet_face = None;
            if may_touch_faces && (touching..NEAR).contains(&found.gap) {
                let (pose_a, pose_b) = self.body_poses(pair, interval.instants[1]);
                let poses = [*pose_a, pose_b.copied().unwrap_or_default()];
                let thickened = meshes::thicken(pair, &mut bounds, &poses, &self.flipped);
                sheet_face = thickened.sheet_face;
                least = if thickened.has_volume { touching } else { MIN_POSITIVE_GAP };
                floor = least;
                found = self.separation(pair, &bounds, leaves, floor, interval);
                found.gap = thickened.depth.map_or(found.gap, |depth| -depth);
            }
            // An interval too short to split is a contact too: what is not proven is not clear.
            if found.gap < least || interval.width < MIN_INTERVAL_FRACTION {
                self.sheet_face = sheet_face;
                let CollisionPair { body, other, required, .. } = *pair;
                let at = interval.from + interval.width / 2.0;
                return Ok(Some(Contact { at, body, other, gap: found.gap, required, found }));
            }
        }
        let has_only_hulls = || open.parts.iter().all(|part| part.is_leaf() || part.has_hull());
        if !leaves && floor > least && found.distance < floor && has_only_hulls() {
            found = self.measure_hulls(&open, &bounds, least, interval);
            floor = self.nearest.floor(true, least);
        }
        if self.stay_apart(pair, &bounds, (found.normal, found.gap), floor, interval) {
            return Ok(None);
        }

        let hint = (found.gap.is_finite() && pair.meshes.iter().any(Option::is_some)).then_some(found.normal);
        self.splits = self.splits.wrapping_add(1);
        if self.splits.is_multiple_of(SPLITS_PER_DEADLINE_CHECK) {
            self.deadline.check()?;
        }
        // A ball around points of a cloud is a loose bound, and a hull a tight one. So while the ball's centre lies outside
        // the hull, the cloud is split, whatever its size.
        let is_loose = |side: usize| {
            let is_ball = matches!(bounds[side].core, Core::Point(_)) && !open.parts[side].is_leaf();
            is_ball && open.parts[1 - side].has_hull() && found.gap.is_finite()
        };
        let larger = usize::from(a.is_leaf() || !b.is_leaf() && radius_b > radius_a);
        let side = if is_loose(1 - larger) { 1 - larger } else { larger };
        // A hull leaves little to gain by smaller parts, so shorter intervals are tried while it is apart.
        let has_hull = bounds.iter().any(|bound| matches!(bound.core, Core::Hull(_)));
        let is_apart = has_hull && found.gap - floor > MIN_GAP_PER_SAG_TO_BISECT * pair.sag(interval.width);
        if leaves || is_apart || [radius_a, radius_b][side] < travel {
            self.open.push(UnprovenParts { hint, ..open });
            return Ok(None);
        }
        let mut children = open.parts[side].children();
        if pair.measured && floor > least + TOUCH {
            // The nearer child first: it may lower the record enough to settle the others.
            let poses = self.body_poses(pair, interval.instants[1]);
            let pose = if side == 0 { Some(poses.0) } else { poses.1 };
            let other = pose.map_or(centres[1 - side], |pose| unapply(pose, &centres[1 - side]));
            let distance = |part: &Part| (part.ball().0 - other).norm_squared();
            children.sort_unstable_by(|p, q| distance(p).total_cmp(&distance(q)));
        }
        for child in children {
            let parts = if side == 0 { [child, b] } else { [a, child] };
            if let Some(contact) = self.refine(UnprovenParts { pair, parts, hint }, interval)? {
                return Ok(Some(contact));
            }
        }
        Ok(None)
    }

    /// How two `hulls` lie halfway through the interval. The faces that are nearest to the hulls' own nearest points give a
    /// distance that the parts do come to. Most links are nearly convex, so this spares the descent to their faces.
    fn measure_hulls(
        &mut self,
        open: &UnprovenParts,
        hulls: &[Cow<Convex>; 2],
        least: f64,
        interval: &Interval,
    ) -> Separation {
        let placed = self.placed(open.pair, hulls, interval.instants[1]);
        let found =
            approach(placed[0], placed[1], |gap, distance| distance < least || distance - gap <= HULL_PRECISION * gap);
        if found.gap > least.max(NEAR) {
            let points = [found.point, found.point + found.normal * found.distance];
            let mut reached = found.distance;
            for side in (0..2).filter(|&side| !open.parts[side].is_leaf()) {
                let point = placed[side].pose.map_or(points[side], |pose| unapply(pose, &points[side]));
                reached += open.parts[side].distance_to_faces(&point, self.nearest.distance - reached);
            }
            self.nearest.distance = self.nearest.distance.min(reached);
        }
        found
    }

    /// Whether two shapes keep `floor` for the whole interval, given their `gap` along `normal` halfway through it.
    #[inline]
    fn stay_apart(
        &self,
        pair: &CollisionPair,
        shapes: &[Cow<Convex>; 2],
        (normal, gap): (Vec3, f64),
        floor: f64,
        interval: &Interval,
    ) -> bool {
        let sag = pair.sag(interval.width);
        let holds_at = |instant: usize| {
            let [a, b] = self.placed(pair, shapes, instant);
            gap_along(a, b, &self.carried(pair, &normal, interval.instants[1], instant)) - sag >= floor
        };
        gap - pair.speed * interval.width / 2.0 >= floor
            || gap - sag >= floor && holds_at(interval.instants[0]) && holds_at(interval.instants[2])
    }

    fn placed<'s>(&'s self, pair: &CollisionPair, shapes: &'s [Cow<Convex>; 2], instant: usize) -> [Placed<'s>; 2] {
        let (pose_a, pose_b) = self.body_poses(pair, instant);
        [Placed { convex: &shapes[0], pose: Some(pose_a) }, Placed { convex: &shapes[1], pose: pose_b }]
    }

    /// How two shapes lie halfway through the interval, as exactly as it takes to compare them with `floor`.
    #[inline]
    fn separation(
        &self,
        pair: &CollisionPair,
        shapes: &[Cow<Convex>; 2],
        are_leaves: bool,
        floor: f64,
        interval: &Interval,
    ) -> Separation {
        let [a, b] = self.placed(pair, shapes, interval.instants[1]);
        let travel = pair.speed * interval.width / 2.0;
        let enough = |gap: f64, distance: f64| gap - travel >= floor || distance - gap <= PRECISION * (gap - floor);
        match are_leaves {
            true => separate(a, b, self.system.world.spatial, enough),
            false => approach(a, b, |gap, distance| distance < floor || enough(gap, distance)),
        }
    }

    /// A direction at one instant, as the joint that carries both bodies has turned it by another.
    fn carried(&self, pair: &CollisionPair, direction: &Vec3, from: usize, to: usize) -> Vec3 {
        pair.carrier.map_or(*direction, |joint| {
            self.poses[to + joint].rotation * self.poses[from + joint].rotation.matrix().tr_mul(direction)
        })
    }
}
