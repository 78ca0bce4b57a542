//! The proof that one straight step in configuration space is clear at every instant.
//!
//! Take a direction that separates two convex parts halfway through an interval. A point that moved
//! in a straight line would keep at least the lesser of the gaps along that direction at the two
//! ends, and no point strays from its straight line by more than an eighth of its greatest
//! acceleration times the interval squared. If that leaves enough gap, the interval is proven.
//! If not, the parts or the interval are split. Pure translation has no acceleration, so a body
//! may slide along a wall that it touches.

use super::couples::{Couple, Party};
use crate::Result;
use crate::budget::Deadline;
use crate::geometry::{Part, Placed, Pose, Separation, Vec3, apply, approach, gap_along, separate};
use crate::scene::System;

/// Overlap of up to a nanometre is rounding, and counts as touching.
pub(crate) const TOUCH: f64 = 1e-9;

/// Two bodies that are too close.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Contact {
    /// How far through the step, from 0 to 1.
    pub at: f64,
    pub body: usize,
    pub other: Party,
    /// Their distance, negative if they overlap.
    pub gap: f64,
    /// The least distance that they must keep.
    pub required: f64,
    /// Where and in which direction it was found.
    pub found: Separation,
}

impl Contact {
    /// A contact that is not between two pieces.
    pub(super) fn plain(at: f64, body: usize, other: Party, gap: f64) -> Self {
        Self { at, body, other, gap, required: 0.0, found: Separation::of_gap(gap) }
    }
}

/// The least distance met so far between parties that keep the margin.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Nearest {
    pub distance: f64,
    /// Nothing comes closer than this share of `distance`.
    pub certainty: f64,
}

impl Nearest {
    /// Looks for nothing, which makes a proof quickest.
    pub const IGNORED: Self = Self { distance: f64::NEG_INFINITY, certainty: 1.0 };

    pub fn within(certainty: f64) -> Self {
        Self { distance: f64::INFINITY, certainty }
    }
}

/// Two parts of a couple that are not yet proven apart.
#[derive(Clone, Copy)]
struct Open<'a> {
    couple: &'a Couple<'a>,
    parts: [Part<'a>; 2],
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
    /// For each instant on the way down, the joints' poses and then the bodies'.
    poses: Vec<Pose>,
    open: Vec<Open<'a>>,
    tests: u32,
}

impl<'a> Sweep<'a> {
    pub fn new(system: &'a System<'a>, ends: [&'a [f64]; 2], nearest: &'a mut Nearest, deadline: &'a Deadline) -> Self {
        let poses = Vec::with_capacity(12 * (system.tree.joints.len() + system.bodies.len()));
        Self { system, ends, nearest, deadline, poses, open: Vec::with_capacity(256), tests: 0 }
    }

    /// A contact among `couples` during the step, not always the first, or None if there is none.
    pub fn run(mut self, couples: &'a [Couple<'a>]) -> Result<Option<Contact>> {
        self.open.extend(couples.iter().map(|couple| Open { couple, parts: couple.roots }));
        let first = self.place(0.0);
        let last = if self.ends[0] == self.ends[1] { first } else { self.place(1.0) };
        self.prove(0..couples.len(), 0.0, 1.0, [first, last])
    }

    /// Stores the poses at `at`, and returns where they start.
    fn place(&mut self, at: f64) -> usize {
        let (system, first) = (self.system, self.poses.len());
        system.tree.append_poses(&system.interpolate(self.ends[0], self.ends[1], at), &mut self.poses);
        for body in &system.bodies {
            self.poses.push(body.frame.pose(&self.poses[first..]));
        }
        first
    }

    fn prove(
        &mut self,
        pairs: std::ops::Range<usize>,
        from: f64,
        width: f64,
        ends: [usize; 2],
    ) -> Result<Option<Contact>> {
        let (first_pose, first_open) = (self.poses.len(), self.open.len());
        let middle = if ends[0] == ends[1] { ends[0] } else { self.place(from + width / 2.0) };
        let interval = Interval { from, width, instants: [ends[0], middle, ends[1]] };
        for index in pairs {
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

    fn body_poses(&self, couple: &Couple, instant: usize) -> (&Pose, Option<&Pose>) {
        let bodies = &self.poses[instant + self.system.tree.joints.len()..];
        (&bodies[couple.body], if let Party::Body(other) = couple.other { Some(&bodies[other]) } else { None })
    }

    /// The gap that settles a couple: what it must keep, or what would be a new nearest.
    fn floor(&self, couple: &Couple) -> f64 {
        let record = self.nearest.distance * self.nearest.certainty - 100.0 * TOUCH;
        if couple.measured { record.max(couple.required - TOUCH) } else { couple.required - TOUCH }
    }

    /// Proves a pair over the interval, or finds a contact, or leaves parts of it open for shorter intervals.
    fn refine(&mut self, pair: Open<'a>, interval: &Interval) -> Result<Option<Contact>> {
        let Open { couple, parts: [a, b] } = pair;
        let (pose_a, pose_b) = self.body_poses(couple, interval.instants[1]);
        let ((centre_a, radius_a), (centre_b, radius_b)) = (a.ball(), b.ball());
        let centres = [apply(pose_a, &centre_a), pose_b.map_or(centre_b, |pose| apply(pose, &centre_b))];
        let travel = couple.speed * interval.width / 2.0;
        let mut floor = self.floor(couple);
        if (centres[1] - centres[0]).norm() - radius_a - radius_b - travel >= floor {
            return Ok(None);
        }

        let bounds = [a.bound(), b.bound()];
        let placed = (Placed { convex: &bounds[0], pose: Some(pose_a) }, Placed { convex: &bounds[1], pose: pose_b });
        let leaves = a.is_leaf() && b.is_leaf();
        let enough = |gap: f64, distance: f64| gap - travel >= floor || distance - gap <= 0.05 * (gap - floor);
        let found = match leaves {
            true => separate(placed.0, placed.1, self.system.world.spatial, enough),
            false => approach(placed.0, placed.1, |gap, distance| distance < floor || enough(gap, distance)),
        };
        if leaves {
            if couple.measured && found.distance < self.nearest.distance {
                self.nearest.distance = found.gap.max(found.distance - 0.05 * (found.gap - floor).max(0.0));
                floor = self.floor(couple).min(found.gap - TOUCH).max(couple.required - TOUCH);
            }
            // An interval too short to split is a contact too: what is not proven is not clear.
            if found.gap < couple.required - TOUCH || interval.width < 1e-15 {
                let (at, Couple { body, other, required, .. }) = (interval.from + interval.width / 2.0, *couple);
                return Ok(Some(Contact { at, body, other, gap: found.gap, required, found }));
            }
        }
        let sag = couple.acceleration * interval.width * interval.width / 8.0;
        let holds_at = |instant: usize| {
            let (pose_a, pose_b) = self.body_poses(couple, instant);
            let normal = self.carried(couple, &found.normal, interval.instants[1], instant);
            let a = Placed { convex: &bounds[0], pose: Some(pose_a) };
            gap_along(a, Placed { convex: &bounds[1], pose: pose_b }, &normal) - sag >= floor
        };
        if found.gap - travel >= floor
            || found.gap - sag >= floor && holds_at(interval.instants[0]) && holds_at(interval.instants[2])
        {
            return Ok(None);
        }

        self.tests = self.tests.wrapping_add(1);
        if self.tests.is_multiple_of(1024) {
            self.deadline.check()?;
        }
        let side = usize::from(a.is_leaf() || !b.is_leaf() && radius_b > radius_a);
        if leaves || [radius_a, radius_b][side] < travel {
            self.open.push(pair);
            return Ok(None);
        }
        let mut children = pair.parts[side].children();
        if couple.measured && floor > couple.required {
            // The nearer child first: it may lower the record enough to settle the others.
            let poses = self.body_poses(couple, interval.instants[1]);
            let pose = if side == 0 { Some(poses.0) } else { poses.1 };
            let other = pose.map_or(centres[1 - side], |pose| crate::geometry::unapply(pose, &centres[1 - side]));
            let distance = |part: &Part| (part.ball().0 - other).norm_squared();
            children.sort_unstable_by(|p, q| distance(p).total_cmp(&distance(q)));
        }
        for child in children {
            let parts = if side == 0 { [child, b] } else { [a, child] };
            if let Some(contact) = self.refine(Open { couple, parts }, interval)? {
                return Ok(Some(contact));
            }
        }
        Ok(None)
    }

    /// A direction at one instant, as the joint that carries both bodies has turned it by another.
    fn carried(&self, couple: &Couple, direction: &Vec3, from: usize, to: usize) -> Vec3 {
        couple.carrier.map_or(*direction, |joint| {
            self.poses[to + joint].rotation * self.poses[from + joint].rotation.matrix().tr_mul(direction)
        })
    }
}
