//! The verifier: proves motions clear on the true geometry, in `f64` and in continuous time.

mod couples;
mod interactions;
mod pinch;
mod record;
mod sweep;
#[cfg(test)]
mod tests;

use couples::Surroundings;
use pinch::Nearby;
use sweep::Sweep;

pub(crate) use couples::{Party, point_travel, travel};
pub(crate) use interactions::{Distances, Interaction};
pub(crate) use record::Record;
pub(crate) use sweep::{Contact, Nearest, TOUCH};

use crate::Result;
use crate::budget::Deadline;
use crate::geometry::{Pose, Solid, Vec3, apply, unapply};
use crate::scene::System;

/// From this many robots on, a system is a crowd.
const CROWD: usize = 16;

pub(crate) struct Verifier<'a> {
    pub system: &'a System<'a>,
    surroundings: Surroundings,
    pub(super) deadline: Deadline,
    record: Option<&'a Record>,
}

impl<'a> Verifier<'a> {
    pub fn new(system: &'a System<'a>, deadline: Deadline) -> Self {
        Self { system, surroundings: Surroundings::new(system), deadline, record: None }
    }

    /// A verifier for one more query on the system and world that `record` belongs to.
    pub fn with_record(system: &'a System<'a>, deadline: Deadline, record: &'a Record) -> Self {
        record.turn_page();
        Self { record: Some(record), ..Self::new(system, deadline) }
    }

    /// A verifier with the same deadline.
    pub fn for_system<'b>(&self, system: &'b System<'b>) -> Verifier<'b> {
        Verifier::new(system, self.deadline.clone())
    }

    /// A place where the straight step from `from` to `to` collides or comes within `margin`,
    /// or None if there is none. `from` must be free: a body cannot be seen to enter what it starts in.
    pub fn step(&self, from: &[f64], to: &[f64], margin: f64, nearest: &mut Nearest) -> Result<Option<Contact>> {
        match self.record {
            Some(record) => record.recall([from, to], margin, nearest, |nearest| self.sweep(from, to, margin, nearest)),
            None => self.sweep(from, to, margin, nearest),
        }
    }

    fn sweep(&self, from: &[f64], to: &[f64], margin: f64, nearest: &mut Nearest) -> Result<Option<Contact>> {
        let couples = self.surroundings.couples(self.system, [from, to], [margin, 0.0], nearest.distance);
        let contact = Sweep::new(self.system, [from, to], nearest, &self.deadline).run(&couples)?;
        if contact.is_some() || margin > TOUCH || from == to {
            return Ok(contact);
        }
        Ok(self.points().find_map(|(body, place)| {
            let ends = [place(from), place(to)];
            let (at, other) = self.nearby(ends).pinch_along(ends)?;
            Some(Contact::plain(at, body, other, 0.0))
        }))
    }

    /// Whether a step from a free configuration keeps the world's margin.
    pub fn is_clear(&self, from: &[f64], to: &[f64]) -> Result<bool> {
        Ok(self.step(from, to, self.system.world.margin, &mut { Nearest::IGNORED })?.is_none())
    }

    /// The same for a step that is likely to collide. A proof works its way from `from`, so a few places are tried first.
    pub fn is_clear_after_all(&self, from: &[f64], to: &[f64]) -> Result<bool> {
        for share in [0.5, 0.875, 0.75, 0.125, 0.25, 0.95] {
            let q = self.system.interpolate(from, to, share);
            if !self.is_clear(&q, &q)? {
                return Ok(false);
            }
        }
        self.is_clear(from, to)
    }

    /// Like [`is_clear`](Self::is_clear), if every body were `bulge` thicker.
    pub fn is_clear_by(&self, from: &[f64], to: &[f64], bulge: f64) -> Result<bool> {
        Ok(self.keeping(from, to, 2.0 * bulge)?.is_none())
    }

    /// Whether two bodies of one robot overlap at `q`.
    pub fn bodies_overlap(&self, [a, b]: [usize; 2], q: &[f64]) -> bool {
        let mut couples = self.surroundings.couples(self.system, [q, q], [0.0; 2], 0.0);
        couples.retain(|couple| (couple.body, couple.other) == (b, Party::Body(a)));
        let meet = Sweep::new(self.system, [q, q], &mut { Nearest::IGNORED }, &self.deadline).run(&couples);
        matches!(meet, Ok(Some(_))) || self.swallowed_among(&couples, q).is_some()
    }

    /// A shape that lies wholly within a closed mesh at `q`, where no two pieces meet. No motion gets
    /// there without crossing the surface, so only ends need this test.
    fn swallowed(&self, q: &[f64]) -> Option<Contact> {
        if !self.has_mesh() {
            return None;
        }
        self.swallowed_among(&self.surroundings.couples(self.system, [q, q], [0.0; 2], 0.0), q)
    }

    fn swallowed_among(&self, couples: &[couples::Couple], q: &[f64]) -> Option<Contact> {
        let (system, poses) = (self.system, self.system.tree.poses(q));
        let placed = |party: Party| match party {
            Party::Body(body) => Some((system.bodies[body].solid, system.bodies[body].frame.pose(&poses))),
            Party::Obstacle(index) => Some((&*system.world.obstacles[index].solid, Pose::identity())),
            Party::Map | Party::Bounds => None,
        };
        // Shapes that touch are not in doubt, so a point counts only if all around it is inside too.
        let swallows = |outer: &(&Solid, Pose), inner: &(&Solid, Pose)| {
            let around = |point: Vec3| {
                (0..6).map(move |side| point + Vec3::ith(side / 2, if side % 2 == 0 { 1e-6 } else { -1e-6 }))
            };
            let inside = |point: Vec3| {
                around(unapply(&outer.1, &apply(&inner.1, &point))).all(|point| outer.0.mesh_encloses(&point))
            };
            outer.0.has_mesh() && inner.0.witnesses().any(inside)
        };
        couples.iter().find_map(|couple| {
            let (a, b) = (placed(Party::Body(couple.body))?, placed(couple.other)?);
            let gap = -a.0.nodes[0].radius.min(b.0.nodes[0].radius);
            (swallows(&a, &b) || swallows(&b, &a)).then_some(Contact::plain(0.0, couple.body, couple.other, gap))
        })
    }

    /// Like [`step`](Self::step), from a start that may lie inside the margin: until it is out,
    /// it may get no closer than it is. Also says whether it is still inside at the end.
    pub fn step_out(&self, from: &[f64], to: &[f64], nearest: &mut Nearest) -> Result<(Option<Contact>, bool)> {
        const PIECES: u32 = 16;
        let margin = self.system.world.margin;
        let mut here = from.to_vec();
        for piece in 0..PIECES {
            let (clearance, start) = (self.clearance(&here, margin)?, f64::from(piece) / f64::from(PIECES));
            let out = clearance >= margin - TOUCH;
            let end = if out { 1.0 } else { f64::from(piece + 1) / f64::from(PIECES) };
            let next = self.system.interpolate(from, to, end);
            let keep = if out { margin } else { (clearance - 200.0 * TOUCH).max(0.0) };
            let contact = self.step(&here, &next, keep, nearest)?;
            if out || contact.is_some() {
                return Ok((contact.map(|found| Contact { at: start + found.at * (end - start), ..found }), !out));
            }
            here = next;
        }
        Ok((None, self.clearance(to, margin)? < margin - TOUCH))
    }

    /// What the system collides with, or is within `margin` of, when it stands at `q`.
    pub fn at(&self, q: &[f64], margin: f64) -> Result<Option<Contact>> {
        let Some(contact) =
            self.outside(q).map(Ok).or_else(|| self.step(q, q, margin, &mut { Nearest::IGNORED }).transpose())
        else {
            return Ok(self.swallowed(q).or_else(|| self.corner(q, q, q)));
        };
        let contact = contact?;
        Ok(Some(Contact { gap: contact.gap.min(self.gap_of(&contact, q)?), ..contact }))
    }

    /// Where a point robot is held as its path from `before` to `after` turns at `q`.
    pub fn corner(&self, before: &[f64], q: &[f64], after: &[f64]) -> Option<Contact> {
        self.points().find_map(|(body, place)| {
            let other = self.nearby([place(q); 2]).pinch_at(&place(before), &place(q), &place(after))?;
            Some(Contact::plain(0.0, body, other, 0.0))
        })
    }

    /// The least distance at `q` between parties that keep the margin, or `range` if that is less.
    /// It is negative in a collision.
    pub fn clearance(&self, q: &[f64], range: f64) -> Result<f64> {
        self.least_gap(q, Nearest { distance: range, certainty: 1.0 }, |couple| couple.measured)
    }

    /// Lowers `nearest` to what is found at `q`.
    pub fn measure(&self, q: &[f64], nearest: &mut Nearest) -> Result<()> {
        // With no range at all, every two robots of a crowd would be a couple. So it widens until something is in it.
        let first =
            self.system.bodies.first().filter(|_| self.is_crowded()).map(|body| body.solid.nodes[0].radius.max(1e-3));
        let ranges = std::iter::successors(first, |range| Some(4.0 * range)).take(16);
        for distance in ranges.take_while(|&range| range < nearest.distance) {
            let found = self.least_gap(q, Nearest { distance, ..*nearest }, |couple| couple.measured)?;
            if found < distance {
                nearest.distance = found.max(0.0);
                return Ok(());
            }
        }
        nearest.distance = self.least_gap(q, *nearest, |couple| couple.measured)?.max(0.0);
        Ok(())
    }

    /// Whether there are so many robots that each step is much work.
    pub fn is_crowded(&self) -> bool {
        self.system.robots.len() >= CROWD
    }

    /// Fails once the deadline has passed.
    pub fn check_deadline(&self) -> Result<()> {
        self.deadline.check()
    }

    pub fn has_mesh(&self) -> bool {
        let obstacles = self.system.world.obstacles.iter().map(|obstacle| &*obstacle.solid);
        obstacles.chain(self.system.bodies.iter().map(|body| body.solid)).any(Solid::has_mesh)
    }

    /// The least gap at `q` between the two parties of `contact`.
    pub fn gap_of(&self, contact: &Contact, q: &[f64]) -> Result<f64> {
        self.least_gap(q, Nearest { distance: contact.required, certainty: 1.0 }, |couple| {
            (couple.body, couple.other) == (contact.body, contact.other)
        })
    }

    /// The least distance at `q` from any body to the bounds.
    pub fn room(&self, q: &[f64]) -> Result<f64> {
        self.least_gap(q, Nearest::within(0.99), |couple| couple.other == Party::Bounds)
    }

    fn least_gap(&self, q: &[f64], mut nearest: Nearest, counts: impl Fn(&couples::Couple) -> bool) -> Result<f64> {
        let mut couples = self.surroundings.couples(self.system, [q, q], [0.0; 2], nearest.distance);
        couples.retain(counts);
        for couple in &mut couples {
            (couple.required, couple.measured) = (f64::NEG_INFINITY, true);
        }

        Sweep::new(self.system, [q, q], &mut nearest, &self.deadline).run(&couples)?;
        Ok(nearest.distance)
    }

    /// A body that lies beyond the walls around the bounds, where it would touch nothing.
    fn outside(&self, q: &[f64]) -> Option<Contact> {
        let (bounds, poses) = (self.system.world.bounds?, self.system.tree.poses(q));
        self.system.bodies.iter().enumerate().filter(|(index, _)| self.system.is_active(*index)).find_map(
            |(index, body)| {
                let pose = body.frame.pose(&poses);
                body.solid.pieces().take(64).find_map(|piece| {
                    let point = unapply(&bounds.pose, &apply(&pose, &piece.core.centre()));
                    let beyond = (-point).sup(&(point - bounds.size)).max();
                    let gap = -beyond - piece.radius;
                    (beyond > TOUCH).then_some(Contact::plain(0.0, index, Party::Bounds, gap))
                })
            },
        )
    }

    /// Each body that is a point, and how to find it in a configuration.
    fn points(&self) -> impl Iterator<Item = (usize, impl Fn(&[f64]) -> Vec3)> {
        let system = self.system;
        let points =
            system.bodies.iter().enumerate().filter(|(index, body)| {
                system.is_active(*index) && system.robots[body.robot].ball_radius() == Some(0.0)
            });
        points.map(move |(index, body)| {
            let span = system.spans[body.robot].clone();
            (index, move |q: &[f64]| Vec3::from_fn(|k, _| q[span.clone()].get(k).copied().unwrap_or(0.0)))
        })
    }

    fn nearby(&self, ends: [Vec3; 2]) -> Nearby {
        Nearby::of_segment(self.surroundings.parts(self.system), ends, self.system.world.spatial)
    }

    /// The names of a contact's two parties.
    pub fn names(&self, contact: &Contact) -> [String; 2] {
        [self.system.body_name(contact.body), contact.other.name(self.system)]
    }

    /// A contact in words.
    pub fn describe(&self, contact: &Contact) -> String {
        let [body, other] = self.names(contact);
        let other = match contact.other {
            Party::Map => "a blocked cell of the map".into(),
            Party::Bounds => other,
            _ => format!("`{other}`"),
        };
        let size = metres(contact.gap.abs());
        match contact.other {
            Party::Bounds if contact.gap < -TOUCH => format!("`{body}` is outside the bounds by {size}"),
            _ if contact.gap < -TOUCH => format!("`{body}` overlaps {other} by {size}"),
            _ if contact.required > 0.0 => {
                format!("`{body}` is {size} from {other}, and must keep {}", metres(contact.required))
            }
            _ => format!("`{body}` is wedged against {other}, with no gap to pass through"),
        }
    }
}

fn metres(length: f64) -> String {
    if length >= 1e-3 || length == 0.0 { format!("{length:.4} m") } else { format!("{length:.1e} m") }
}
