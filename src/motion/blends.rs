//! How wide the parabola at a corner can be among the obstacles.

use crate::Result;
use crate::verify::{Nearest, Verifier};

/// A trajectory that leaves its plan keeps this share of the plan's clearance there, up to the wanted one.
const KEPT_CLEARANCE: f64 = 0.8;
/// How often a blend that is not clear is halved, and how often the step to the next larger size is then bisected. A
/// size near the largest lets a later trajectory take the corner at the same speed, although its legs differ.
const MAX_HALVINGS: u32 = 10;
const BISECTIONS: u32 = 3;
/// How often a parabola is halved for its proof.
const MAX_DEPTH: u32 = 4;

pub(super) struct Blender<'a> {
    pub verifier: &'a Verifier<'a>,
    reaches: Vec<f64>,
    wanted_clearance: f64,
}

impl<'a> Blender<'a> {
    pub fn new(verifier: &'a Verifier<'a>) -> Self {
        let system = verifier.system;
        let wanted_clearance = match system.robots[..] {
            [robot] => system.world.clearance_for(robot, true),
            _ => 0.0,
        };
        Self { verifier, reaches: system.reaches(), wanted_clearance }
    }

    /// The distance beyond the margin that a motion should keep if it takes the place of these configurations.
    pub fn clearance_to_keep<'q>(&self, configurations: impl IntoIterator<Item = &'q [f64]>) -> Result<f64> {
        let margin = self.verifier.system.world.margin;
        let mut least = self.wanted_clearance;
        for q in configurations {
            if least > 0.0 {
                least = self.verifier.clearance(q, margin + least)? - margin;
            }
        }
        Ok(KEPT_CLEARANCE * least.max(0.0))
    }

    /// How far before and after a `corner` its parabola can start and end, up to `widest`. The legs on either side have
    /// these `velocities` at full speed, and sizes are in seconds at that speed.
    pub fn size(&self, corner: &[f64], velocities: [&[f64]; 2], widest: f64) -> Result<f64> {
        let is_clear = |size: f64| {
            let end =
                |velocity: &[f64], time: f64| Vec::from_iter(corner.iter().zip(velocity).map(|(q, v)| q + v * time));
            let parabola = [&end(velocities[0], -size)[..], corner, &end(velocities[1], size)];
            self.is_clear(parabola, self.clearance_to_keep(parabola)?)
        };
        for halvings in 0..MAX_HALVINGS {
            let mut size = widest / f64::from(1 << halvings);
            if !is_clear(size)? {
                continue;
            }
            let mut step = size;
            for _ in 0..if halvings > 0 { BISECTIONS } else { 0 } {
                step /= 2.0;
                size += if is_clear(size + step)? { step } else { 0.0 };
            }
            return Ok(size);
        }
        Ok(0.0)
    }

    /// Whether the parabola with these control points keeps the margin, and about `clearance` metres beyond it.
    pub fn is_clear(&self, parabola: [&[f64]; 3], clearance: f64) -> Result<bool> {
        self.is_part_clear(parabola, clearance, 0)
    }

    /// Whether a straight step keeps `clearance` metres beyond the margin.
    pub fn keeps(&self, from: &[f64], to: &[f64], clearance: f64) -> Result<bool> {
        let distance = self.verifier.system.world.margin + clearance;
        Ok(clearance == 0.0 || self.verifier.step(from, to, distance, &mut { Nearest::IGNORED })?.is_none())
    }

    fn is_part_clear(&self, [from, control, to]: [&[f64]; 3], clearance: f64, depth: u32) -> Result<bool> {
        // No point of a body strays farther than this from where the chord takes it.
        let bend = |dof: usize| self.reaches[dof] * (from[dof] - 2.0 * control[dof] + to[dof]).abs() / 4.0;
        let bulge: f64 = (0..from.len()).map(bend).sum();
        let needed = if clearance > 0.0 && depth < MAX_DEPTH { clearance + bulge } else { clearance };
        if self.keeps(from, to, needed)? && self.verifier.is_clear_by(from, to, bulge)? {
            return Ok(true);
        } else if depth == MAX_DEPTH {
            return Ok(false);
        }
        let middle = |a: &[f64], b: &[f64]| Vec::from_iter(a.iter().zip(b).map(|(a, b)| a.midpoint(*b)));
        let [first, second] = [middle(from, control), middle(control, to)];
        let half = middle(&first, &second);
        Ok(self.is_part_clear([from, &first, &half], clearance, depth + 1)?
            && self.is_part_clear([&half, &second, to], clearance, depth + 1)?)
    }
}
