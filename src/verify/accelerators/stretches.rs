//! Proves many short steps of a single planar body at once, as one stretch. It can only accept steps: those that it cannot
//! prove are left to be proven one by one.
//!
//! Along the chords or the arcs of a stretch, each point of the body deviates by a bounded distance from where it would
//! be on one straight step between the stretch's ends. If that straight step keeps the margin plus this bound, the
//! whole stretch is clear.

use std::ops::Range;

use ordered_float::OrderedFloat;

use crate::Result;
use crate::geometry::planar_norm;
use crate::model::{System, Track};
use crate::verify::contact::{Contact, Nearest, ROUNDING_GUARD, TOUCH};
use crate::verify::pairs::Gaps;
use crate::verify::steering::{along_and_across, gear_of_advance, is_rounding_error};

/// A step that turns more than this, in radians, is left to the reference proof.
const MAX_TURN: f64 = 1.0;
/// So is a step whose slip to the side is more than this fraction of its advance.
const MAX_SLIP: f64 = 0.01;
/// A step that turns by less than this, in radians, counts as straight.
const NO_TURN: f64 = 1e-9;

/// The reference proof of single steps, which the stretches are handed to.
pub(in crate::verify) trait ReferenceProof {
    /// A place where a straight step does not keep its `gaps`, if there is one.
    fn prove_step(&self, ends: [&[f64]; 2], gaps: Gaps, nearest: &mut Nearest) -> Result<Option<Contact>>;

    /// Measures the clearance at `q`, and lowers `nearest` to it if it is smaller.
    fn measure_at(&self, q: &[f64], nearest: &mut Nearest) -> Result<()>;
}

/// Whether a lone robot's track has short steps: it is a car's, or that of another planar body with very many.
pub(super) fn applies(system: &System, track: &Track) -> bool {
    const MANY_WAYPOINTS: usize = 64;
    let robot = system.robots[0];
    let is_planar_body = !system.world.spatial && robot.is_mobile_body() && robot.object.is_none();
    system.has_car() || is_planar_body && track.waypoints.len() >= MANY_WAYPOINTS
}

/// The spans of time, in order, in which `track` certainly keeps the margin, touches nothing, and cannot lower the
/// least clearance in `nearest`. `system` holds only that body, moving along chords.
pub(super) fn clear_spans(
    reference: &dyn ReferenceProof,
    system: &System,
    track: &Track,
    nearest: &mut Nearest,
) -> Result<Vec<[f64; 2]>> {
    let world = system.world;
    let route = &track.waypoints;
    let is_car = system.has_car();
    let reach = system.bodies[0].solid.reach;
    let steps = Vec::from_iter(route.windows(2).map(|step| Step::of(step, is_car, world.rounding())));
    let mut open = if is_car { runs(&steps) } else { Vec::from_iter(std::iter::once(0..steps.len())) };
    let mut spans = Vec::new();
    while let Some(run) = open.pop() {
        let (stretch, own) = (&route[run.start..=run.end], &steps[run.clone()]);
        let stray = stray(stretch, own, reach) + if is_car { bulge(own, reach) } else { 0.0 };
        let spare = stray + ROUNDING_GUARD;
        let ends = [&route[run.start][..], &route[run.end]];
        // The straight step gives the stretch's true clearance only if the two coincide.
        let contact = if stray < TOUCH {
            reference.prove_step(ends, Gaps { margin: world.margin, spare, ..Gaps::default() }, nearest)?
        } else {
            let margin = world.margin.max(nearest.distance * nearest.certainty);
            reference.prove_step(ends, Gaps { margin, spare, ..Gaps::default() }, &mut { Nearest::IGNORED })?
        };
        let Some(contact) = contact else {
            spans.push([track.times[run.start], track.times[run.end]]);
            continue;
        };
        if run.len() > 1 {
            if contact.gap + stray < nearest.distance * nearest.certainty {
                reference.measure_at(&route[run.start + (contact.at * run.len() as f64) as usize], nearest)?;
            }
            let middle = run.start.midpoint(run.end);
            open.extend([run.start..middle, middle..run.end]);
        }
    }
    spans.sort_by_cached_key(|span| OrderedFloat(span[0]));
    Ok(spans)
}

/// The measures of one step, which every stretch that holds it needs.
struct Step {
    /// In metres and radians. A body that only translates has no heading, and never turns.
    chord: f64,
    turn: f64,
    /// A car's slip to the side, as a fraction of its advance. It is 0 for a single arc.
    slip: f64,
    gear: i8,
}

impl Step {
    fn of(ends: &[Vec<f64>], is_car: bool, rounding: f64) -> Self {
        let [from, to] = [&ends[0], &ends[1]];
        let chord = planar_norm(to[0] - from[0], to[1] - from[1]);
        let turn = from.get(2).map_or(0.0, |heading| (to[2] - heading).abs());
        if !is_car {
            return Self { chord, turn, slip: 0.0, gear: 1 };
        }
        let (along, across) = along_and_across(from, to);
        let slip = if is_rounding_error(across, rounding) { 0.0 } else { (across / along).abs() };
        Self { chord, turn, slip, gear: gear_of_advance(along) }
    }

    fn is_straight(&self) -> bool {
        self.turn < NO_TURN
    }
}

/// A car's runs of plain steps, each in one gear and either straight or curved. The last is to be proven first.
fn runs(steps: &[Step]) -> Vec<Range<usize>> {
    let is_plain = |&index: &usize| steps[index].turn <= MAX_TURN && steps[index].slip <= MAX_SLIP;
    let kind = |index: usize| (steps[index].gear, steps[index].is_straight());
    let plain = Vec::from_iter((0..steps.len()).filter(is_plain));
    let runs = plain.chunk_by(|&a, &b| a + 1 == b && kind(a) == kind(b));
    let mut runs: Vec<Range<usize>> = runs.map(|run| run[0]..run[0] + run.len()).collect();
    // Straight stretches go first. They give an exact least clearance, which the curved stretches then only have to
    // stay above.
    runs.sort_by_cached_key(|run| steps[run.start].is_straight());
    runs
}

/// A bound on how far a point within `reach` of the body's origin deviates, on the chords of `stretch`, from the straight
/// step between the stretch's ends. In metres.
fn stray(stretch: &[Vec<f64>], steps: &[Step], reach: f64) -> f64 {
    let whole = steps.iter().map(|step| step.chord + step.turn).sum::<f64>().max(f64::MIN_POSITIVE);
    let [first, last] = [&stretch[0], &stretch[stretch.len() - 1]];
    let mut done = 0.0;
    let mut at_waypoints: f64 = 0.0;
    for (step, waypoint) in steps.iter().zip(&stretch[1..]) {
        done += step.chord + step.turn;
        let share = done / whole;
        // Between waypoints both motions are straight, so they are farthest apart at one.
        let off = |k: usize| waypoint.get(k).map_or(0.0, |value| value - first[k] - (last[k] - first[k]) * share);
        at_waypoints = at_waypoints.max(planar_norm(off(0), off(1)) + reach * off(2).abs());
    }
    at_waypoints
}

/// A bound on how far such a point of a car deviates on the arcs of its `steps` from their chords. In metres.
fn bulge(steps: &[Step], reach: f64) -> f64 {
    // An arc strays from its chord by at most an eighth of its length times its turn, and is not twice as long.
    // A step that slips is driven as two arcs, between which the heading is off by up to twice the slip.
    let of = |step: &Step| step.chord * step.turn / 4.0 + step.slip * (step.chord / 2.0 + 2.0 * reach);
    steps.iter().map(of).fold(0.0, f64::max)
}

#[cfg(test)]
mod tests {
    use rand::rngs::SmallRng;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::base::budget::Deadline;
    use crate::geometry::curves::Piece;
    use crate::verify::Verifier;
    use crate::verify::steering::as_arcs;
    use crate::{Obstacle, Pose, Robot, SceneBuilder, Shape};

    #[test]
    fn a_stretch_strays_by_as_much_as_its_farthest_corner() {
        let corner = [vec![0.0, 0.0, 0.0], vec![4.0, 3.0, 0.0], vec![8.0, 0.0, 0.0]];
        let steps = Vec::from_iter(corner.windows(2).map(|step| Step::of(step, false, 0.0)));
        assert!((stray(&corner, &steps, 1.0) - 3.0).abs() < 1e-12);
    }

    #[test]
    fn a_step_that_is_passed_is_clear_on_its_chord_and_on_its_arc() {
        let mut random = SmallRng::seed_from_u64(1);
        let mut counts = [0; 2];
        for round in 0..600 {
            let body = Shape::rectangle(1.0, 0.5).at(Pose::xy(0.25, 0.0));
            let car = Robot::car("car", body, 0.5, 1.0).start([0.0; 3]).goal([0.0; 3]);
            // The car slides along this wall while it goes straight on.
            let wall =
                Obstacle::new("wall", Shape::rectangle(1.0, 0.5).at(Pose::xy(1.5, 0.5 + f64::from(round % 4) / 8.0)));
            let post = Obstacle::new("post", Shape::circle(0.01).at(Pose::xy(random.random_range(-2.0..3.0), -0.7)));
            let world = SceneBuilder::new().bounds([-3.0, -2.0], [4.0, 2.0]).margin(f64::from(round % 3) / 16.0);
            let scene = world.obstacle(wall).obstacle(post).robot(car).build().unwrap();
            let system = System::new(&scene.world, &scene.robots);
            let driven = system.with_arcs().unwrap();
            let verifiers = [&system, &driven].map(|system| Verifier::new(system, Deadline::NEVER));
            let mut waypoints = vec![vec![0.0; 3]];
            for _ in 0..4 {
                let curvature = [0.0, 0.0, 0.3, -3.0, 3.0][random.random_range(0..5)];
                let piece = Piece { curvature, length: [0.1, 0.1, -0.07][random.random_range(0..3)] };
                let from = <[f64; 3]>::try_from(&waypoints[waypoints.len() - 1][..]).unwrap();
                waypoints
                    .extend((1..random.random_range(2..14)).map(|steps| piece.drive(&from, steps.into()).to_vec()));
            }
            // Steps that slip are driven as two arcs.
            for waypoint in waypoints[1..].iter_mut().filter(|_| round % 5 == 0) {
                waypoint[2] += random.random_range(-0.01..0.01);
            }
            let track = Track { times: (0..waypoints.len()).map(|time| time as f64).collect(), waypoints };
            let mut nearest = Nearest { distance: [0.0, 0.1, 9.0][round as usize / 12 % 3], certainty: 0.99 };
            let spans = clear_spans(&verifiers[0], &system, &track, &mut nearest).unwrap();
            for (ends, &time) in track.waypoints.windows(2).zip(&track.times) {
                let is_passed = spans.iter().any(|span| (span[0]..span[1]).contains(&time));
                let mut exact = Nearest::within(0.999);
                let arcs = as_arcs(&Track { times: vec![0.0, 1.0], waypoints: ends.to_vec() }, 0.0).waypoints;
                let mut steps = arcs.windows(2).map(|arc| (&verifiers[1], arc)).chain([(&verifiers[0], ends)]);
                let is_clear = steps.all(|(verifier, step)| {
                    verifier.step(&step[0], &step[1], scene.world.margin, &mut exact).unwrap().is_none()
                });
                assert!(
                    !is_passed || is_clear && exact.distance >= 0.99 * nearest.distance - 1e-6,
                    "round {round} at {time}"
                );
                counts[usize::from(is_passed)] += 1;
                if !is_clear {
                    break;
                }
            }
        }
        assert!(counts[0] > 300 && counts[1] > 3000, "{counts:?}");
    }
}
