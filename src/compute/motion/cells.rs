//! What the `classify` kernel needs to tell that a whole cell of configurations is free, or that none of it is.
//!
//! Turning the joints one by one, from the base outwards, takes a cell's centre to any other of its
//! configurations. Each turn moves a point by at most the angle times its distance from that axis at the
//! centre. A cell is empty if every covering sphere is clear by more than the sum of those, and full if the
//! core of one sphere, which lies inside its body, penetrates an obstacle by more than that sum. Near a box, only the
//! part of each rotation that leads towards the box counts. The remaining slack determines how many neighbouring cells
//! along the last axis have the same class.

use std::sync::Arc;

use super::{ObstacleModel, Potentials, SphereModel};
use crate::base::threads;
use crate::geometry::{Class, Cuboid, Octree};
use crate::model::{DofKind, JointKind, System};

/// A cell to classify. Mirrored in `shaders/classify.wgsl`.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct CellTask {
    pub at: [u16; 4],
    /// The bits of the tests that may still find something: see [`Tiling::obstacle_test`].
    pub tests: u32,
}

/// What `shaders/classify.wgsl` writes for a cell.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Finding {
    /// The cell's class, judged by the real bodies and ignoring swept volumes.
    pub class: u16,
    /// How many cells to either side along the last axis have that class too.
    pub stacked: u16,
    /// The bits of the tests in which a swept volume was not clear.
    pub near: u32,
}

impl Finding {
    pub fn class(&self) -> Class {
        Class::ALL[usize::from(self.class) % Class::ALL.len()]
    }
}

/// The cells of one level of a tree. Mirrors `Job` in `shaders/classify.wgsl`.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Tiling {
    /// The centre of the first cell, and the sides of each.
    pub first: [f32; 4],
    pub sides: [f32; 4],
    /// For each joint: its rotation and its translation from a cell's centre to the cell's boundary, and then its
    /// rotation and translation from one cell to the next along the last axis.
    pub sweeps: [[f32; 4]; Tiling::MAX_JOINTS],
    /// The first body of the pyramid's tier, and how many it has.
    pub bodies: [u32; 2],
    /// One bit for each joint that varies freely on that tier.
    pub free: u32,
    /// The worst class to report: full, or mixed for cells that will not be split anyway.
    pub worst: u32,
    /// The most cells to either side that a finding need hold for.
    pub max_stacked: f32,
    /// An upper bound on the rounding error of a distance, in metres.
    pub slack: f32,
    /// How many cells there are. The shader's host fills it in.
    pub count: u32,
    pub padding: u32,
}

impl Tiling {
    pub const MAX_JOINTS: usize = 32;
    /// Tests share 32 bits: this many for bodies against obstacles, and the rest for pairs of bodies.
    const OBSTACLE_TESTS: usize = 24;

    /// The bit of the test of a body against one of `primitives`, or against the surroundings, which come after them.
    pub fn obstacle_test(body: usize, obstacle: usize, primitives: usize) -> u32 {
        1 << ((body * (primitives + 1) + obstacle) % Self::OBSTACLE_TESTS)
    }

    pub fn pair_test(pair: usize) -> u32 {
        1 << (Self::OBSTACLE_TESTS + pair % (32 - Self::OBSTACLE_TESTS))
    }

    /// This tiling for one tier of the pyramid of swept volumes.
    pub fn on_tier(&self, model: &SphereModel, tier: usize) -> Self {
        let free = model.free_joints(tier);
        let sweeps = std::array::from_fn(|joint| if free >> joint & 1 == 1 { [0.0; 4] } else { self.sweeps[joint] });
        Self { sweeps, bodies: model.tier_bodies(tier), free, ..*self }
    }

    pub fn new(system: &System, model: &SphereModel, tree: &Octree, level: u32, worst: Class) -> Self {
        let sides = tree.sides(level);
        let mut sweeps = [[0.0; 4]; Self::MAX_JOINTS];
        for (sweep, joint) in sweeps.iter_mut().zip(&system.tree.joints) {
            let side = joint.scale.abs() * sides[joint.dof];
            let step = if joint.dof + 1 == system.dofs.len() { side } else { 0.0 };
            *sweep = match (joint.kind, system.dofs[joint.dof].kind) {
                // A mobile body's translation axes are perpendicular, so the first one carries the cell's whole half
                // diagonal.
                (_, DofKind::Position(0)) => {
                    let own = &sides[joint.dof..][..if system.world.spatial { 3 } else { 2 }];
                    [0.0, own.iter().map(|side| side * side).sum::<f64>().sqrt() / 2.0, 0.0, step]
                }
                (_, DofKind::Position(_)) => [0.0, 0.0, 0.0, step],
                (JointKind::Prismatic(_), _) => [0.0, side / 2.0, 0.0, step],
                _ => [side / 2.0, 0.0, step, 0.0],
            }
            .map(|amount| amount as f32);
        }
        Self {
            first: tree.centre(&Cuboid { level, ..Cuboid::default() }).map(|value| value as f32),
            sides: sides.map(|side| side as f32),
            sweeps,
            bodies: model.tier_bodies(system.dofs.len()),
            free: 0,
            worst: worst as u32,
            max_stacked: 0.0,
            slack: model.rounding(),
            count: 0,
            padding: 0,
        }
    }
}

impl SphereModel {
    /// A model for `classify`, which skips no pair of bodies and has their swept volumes too. In place of potentials
    /// it has the obstacles' `interior`.
    pub fn for_cells(
        system: &System,
        obstacle_model: &ObstacleModel,
        excess: f64,
        interior: Option<Arc<Potentials>>,
    ) -> Self {
        let (mut model, covers) = Self::filled(system, obstacle_model, excess, |_| excess);
        let mut all_spheres = model.spheres.to_vec();
        model.potentials = interior;
        for ((record, body), cover) in model.bodies.iter_mut().zip(&system.bodies).zip(covers) {
            record.chain = system.tree.chain(body.frame.joint).map(|joint| 1 << joint).sum();
            let spheres = all_spheres[record.root as usize..].iter_mut().zip(&*cover);
            threads::map(spheres.filter(|(_, sphere)| sphere.size == 1), |(record, sphere)| {
                let core = sphere.radius - body.solid.excess(excess);
                let is_hollow = body.solid.has_mesh && core > 0.0 && !body.solid.mesh_encloses(&sphere.centre);
                record.core = if is_hollow { -core } else { core } as f32;
            });
        }
        model.add_pyramid(&mut all_spheres);
        model.spheres = all_spheres.into();
        model
    }
}
