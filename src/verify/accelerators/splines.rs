//! Proves many short pieces of a spline at once. It can only accept a spline.
//!
//! A spline, and the chords of its pieces, lie within the convex hull of its control points. If those are all within some
//! distance of one straight step, and that step is clear with so much to spare, then so is the spline.

use super::stretches::ReferenceProof;
use crate::Result;
use crate::model::System;
use crate::verify::contact::{Nearest, ROUNDING_GUARD};
use crate::verify::pairs::Gaps;

/// The pieces of a spline are first taken in blocks of this many.
const BLOCK_PIECES: usize = 32;
/// The control points of a piece, without its last.
const PIECE_POINTS: usize = 3;
/// A part that strays from its chord by more than this share of the first body's radius is divided without a test.
const MAX_STRAY_PER_RADIUS: f64 = 0.25;
/// A part may always stray by this many metres.
const SMALL_STRAY: f64 = 1e-3;

struct Spline<'a> {
    reference: &'a dyn ReferenceProof,
    margin: f64,
    reaches: Vec<f64>,
    max_stray: f64,
    controls: &'a [f64],
}

/// Whether the cubic spline with these `controls`, one configuration after another, certainly keeps the margin. Its start
/// must be free.
pub(super) fn is_clear(reference: &dyn ReferenceProof, system: &System, controls: &[f64]) -> Result<bool> {
    let radius = system.bodies.first().map_or(0.0, |body| body.solid.nodes[0].radius);
    let max_stray = (MAX_STRAY_PER_RADIUS * radius).max(SMALL_STRAY);
    let spline = Spline { reference, margin: system.world.margin, reaches: system.reaches(), max_stray, controls };
    spline.is_clear([0, controls.len() / system.dofs.len() - 1], BLOCK_PIECES * PIECE_POINTS)
}

impl Spline<'_> {
    fn point(&self, index: usize) -> &[f64] {
        &self.controls[index * self.reaches.len()..][..self.reaches.len()]
    }

    /// Whether the spline is clear between two control points, taken in blocks of `stride` points.
    fn is_clear(&self, [first, last]: [usize; 2], stride: usize) -> Result<bool> {
        let corners = Vec::from_iter((first..last).step_by(stride).chain([last]));
        let block_stray = |ends: &[usize]| self.farthest([ends[0], ends[1]], ends[0] + 1..ends[1]).1;
        let block_strays = Vec::from_iter(corners.windows(2).map(block_stray));
        // Parts are taken in order, since the proof of a step needs its start to be free.
        let mut open = vec![[0, corners.len() - 1]];
        while let Some([from, to]) = open.pop().filter(|[from, to]| from < to) {
            let ends = [corners[from], corners[to]];
            let (farthest, between) = self.farthest(ends, corners[from + 1..to].iter().copied());
            let within = block_strays[from..to].iter().copied().fold(0.0, f64::max);
            if between + within <= self.max_stray && self.is_chord_clear(ends, between + within)? {
                continue;
            }
            if to - from > 1 {
                let middle = if between > within { from + 1 + farthest } else { from.midpoint(to) };
                open.extend([[middle, to], [from, middle]]);
            } else if stride == PIECE_POINTS || !self.is_clear(ends, PIECE_POINTS)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn is_chord_clear(&self, ends: [usize; 2], stray: f64) -> Result<bool> {
        // Both bodies of a pair may stray.
        let gaps = Gaps { margin: self.margin, spare: 2.0 * stray + ROUNDING_GUARD, ..Gaps::default() };
        Ok(self.reference.prove_step(ends.map(|end| self.point(end)), gaps, &mut { Nearest::IGNORED })?.is_none())
    }

    /// Which of some control `points` is farthest from the chord between two others, and a bound on how far a body then
    /// is from where the chord takes it, in metres.
    fn farthest(&self, ends: [usize; 2], points: impl Iterator<Item = usize>) -> (usize, f64) {
        let [from, to] = ends.map(|end| self.point(end));
        let along = |q: &[f64]| q.iter().zip(from).zip(to).map(|((q, from), to)| (q - from) * (to - from)).sum::<f64>();
        let scale = along(to).max(f64::MIN_POSITIVE).recip();
        let mut farthest = (0, 0.0);
        for (number, q) in points.map(|index| self.point(index)).enumerate() {
            let share = (along(q) * scale).clamp(0.0, 1.0);
            let offs = q.iter().zip(from).zip(to).map(|((q, from), to)| (q - from - share * (to - from)).abs());
            let distance: f64 = offs.zip(&self.reaches).map(|(off, reach)| off * reach).sum();
            if distance > farthest.1 {
                farthest = (number, distance);
            }
        }
        farthest
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use rand::rngs::SmallRng;
    use rand::{RngExt, SeedableRng};

    use crate::base::budget::Deadline;
    use crate::model::{Goal, System};
    use crate::verify::{Knot, Verifier, is_spline_surely_valid};
    use crate::{Link, Obstacle, Pose, Robot, SceneBuilder, Shape};

    /// Waves of random height past a post, for a disc and for an arm. Some of them just touch it.
    #[test]
    fn an_accepted_spline_is_free_at_dense_samples() {
        const PIECES: u32 = 70;
        /// So long that no speed limit matters.
        const SECONDS: f64 = 1e3;
        let link = |name: &str, at: f64| {
            let bar = Shape::rectangle(0.5, 0.05).at(Pose::xy(0.25, 0.0));
            Link::revolute(name, [-3.0, 3.0]).origin(Pose::xy(at, 0.0)).shape(bar)
        };
        let robots =
            [Robot::translating("disc", Shape::circle(0.1)), Robot::arm("arm", [link("a", 0.0), link("b", 0.5)])];
        let random = &mut SmallRng::seed_from_u64(1);
        for robot in robots {
            let post = Obstacle::new("post", Shape::circle(0.1).at(Pose::xy(0.9, 0.4)));
            let robot = robot.start([0.0, 0.0]).goal([0.0, 0.0]);
            let mut scene = SceneBuilder::new()
                .bounds([-2.0; 2], [2.0; 2])
                .margin(0.01)
                .obstacle(post)
                .robot(robot)
                .build()
                .unwrap();
            scene.robots[0].replace_goal(Goal::anywhere(2));
            let system = &System::new(&scene.world, &scene.robots);
            let verifier = &Verifier::for_trajectory(system, Deadline::NEVER);
            let start = system.start();
            let [mut accepted, mut colliding] = [0, 0];
            for _ in 0..150 {
                let [length, height] = [random.random_range(0.0..1.2), random.random_range(0.0..0.4)];
                let frequency = PI * random.random_range(0.5..40.0);
                let at = |share: f64| [start[0] + length * share, start[1] + height * (frequency * share).sin()];
                let rate =
                    |share: f64| [length, height * frequency * (frequency * share).cos()].map(|part| part / SECONDS);
                let state = |share: f64| (share * SECONDS, at(share), rate(share));
                let states = Vec::from_iter((0..=PIECES).map(|piece| state(f64::from(piece) / f64::from(PIECES))));
                let knots = Vec::from_iter(states.iter().map(|(time, q, velocity)| Knot { time: *time, q, velocity }));
                let collides = knots.windows(2).any(|two| {
                    (0..20).map(|step| f64::from(step) / 20.0).any(|s| {
                        let (t, span) = (1.0 - s, two[1].time - two[0].time);
                        let q = [0, 1].map(|k| {
                            t * t * ((1.0 + 2.0 * s) * two[0].q[k] + s * span * two[0].velocity[k])
                                + s * s * ((1.0 + 2.0 * t) * two[1].q[k] - t * span * two[1].velocity[k])
                        });
                        verifier.at(&q, scene.world.margin).unwrap().is_some()
                    })
                });
                let is_accepted = is_spline_surely_valid(verifier, &knots).unwrap();
                assert!(!(is_accepted && collides), "length {length}, height {height}, frequency {frequency}");
                accepted += usize::from(is_accepted);
                colliding += usize::from(collides);
            }
            assert!(accepted > 15 && colliding > 15, "{accepted} accepted, and {colliding} collide");
        }
    }
}
