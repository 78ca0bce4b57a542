//! The pyramid of swept volumes (Faverjon and Tournassoud 1988, section 2.2).
//!
//! Its tier k is a virtual robot with only the first k degrees of freedom. In place of each body that a later one
//! moves, it has a tree of spheres around all that the body can sweep.

use std::f32::consts::FRAC_PI_2;

use nalgebra::{Vector3, Vector4};

use super::{BodyRecord, PRISMATIC, SphereModel, SphereRecord};

/// How often the range of the first free joint is halved, which is the depth of a swept volume's tree.
const SWEPT_TREE_DEPTH: u32 = 3;

#[derive(Clone, Copy)]
struct Ball {
    centre: Vector3<f32>,
    radius: f32,
}

impl SphereModel {
    /// One bit for each joint that varies freely on `tier`.
    pub(super) fn free_joints(&self, tier: usize) -> u32 {
        self.joints.iter().enumerate().fold(0, |free, (index, joint)| {
            let is_carried = joint.parent.checked_sub(1).is_some_and(|parent| free >> parent & 1 == 1);
            free | u32::from(is_carried || joint.dof as usize >= tier) << index
        })
    }

    /// The first of a tier's bodies, and how many it has. The real ones, of the last tier, come first.
    pub fn tier_bodies(&self, tier: usize) -> [u32; 2] {
        let count = self.bodies.len() / self.dofs.len();
        [tier % self.dofs.len() * count, count].map(|number| number as u32)
    }

    /// Appends the bodies of every tier from the first to the last but one, and their `spheres` to the real bodies'
    /// own.
    pub(super) fn add_pyramid(&mut self, spheres: &mut Vec<SphereRecord>) {
        let real = self.bodies.clone();
        for tier in 1..self.dofs.len() {
            let free = self.free_joints(tier);
            for body in &real {
                let record = if body.chain & free == 0 { *body } else { self.add_swept_volume(spheres, body, free) };
                self.bodies.push(record);
            }
        }
    }

    fn add_swept_volume(&self, spheres: &mut Vec<SphereRecord>, body: &BodyRecord, free: u32) -> BodyRecord {
        let root = spheres[body.root as usize];
        let mut ball = Ball { centre: root.centre.into(), radius: root.radius };
        let first = (body.chain & free).trailing_zeros() as usize;
        for joint in (first + 1..self.joints.len()).rev().filter(|joint| body.chain >> joint & 1 == 1) {
            ball = self.swept(ball, joint, self.range_of(joint));
        }
        let root = spheres.len() as u32;
        self.add_slices(spheres, ball, first, self.range_of(first), SWEPT_TREE_DEPTH);
        BodyRecord { frame: self.joints[first].parent, root, ..*body }
    }

    fn range_of(&self, joint: usize) -> [f32; 2] {
        let joint = &self.joints[joint];
        let dof = &self.dofs[joint.dof as usize];
        [dof.low, dof.high].map(|value| joint.scale * value + joint.offset)
    }

    /// Appends the sphere that `ball` sweeps as `joint` goes over a range, and below it those of the range's halves.
    fn add_slices(
        &self,
        spheres: &mut Vec<SphereRecord>,
        ball: Ball,
        joint: usize,
        [from, to]: [f32; 2],
        halvings: u32,
    ) {
        let Ball { centre, radius } = self.swept(ball, joint, [from, to]);
        let skip = spheres.len() as u32 + (2 << halvings) - 1;
        spheres.push(SphereRecord { centre: centre.into(), radius, skip, core: 0.0, unused: [0; 2] });
        if halvings > 0 {
            self.add_slices(spheres, ball, joint, [from, from.midpoint(to)], halvings - 1);
            self.add_slices(spheres, ball, joint, [from.midpoint(to), to], halvings - 1);
        }
    }

    /// The least ball, in the frame before `joint`, around all that a ball in the frame after it sweeps.
    fn swept(&self, Ball { centre, radius }: Ball, joint: usize, [from, to]: [f32; 2]) -> Ball {
        let joint = &self.joints[joint];
        let middle = from.midpoint(to);
        let half = (to - from).abs() / 2.0;
        let (centre, growth) = if joint.kind == PRISMATIC {
            (centre + Vector3::from(joint.axis) * middle, half)
        } else {
            // An arc lies in the ball on its chord, or from half a turn on in that on its circle's diameter.
            let (sine, cosine) = half.min(FRAC_PI_2).sin_cos();
            let on_chord = nalgebra::Rotation2::new(middle) * centre.xy() * cosine;
            (on_chord.push(centre.z), centre.xy().norm() * sine)
        };
        let centre = joint.origin.map(|row| centre.push(1.0).dot(&Vector4::from(row)));
        Ball { centre: centre.into(), radius: radius + growth }
    }
}
