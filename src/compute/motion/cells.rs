//! What the `classify` kernel needs to tell that a whole cell of configurations is free, or that none of it is.
//!
//! Turning the joints one by one, from the base outwards, takes a cell's centre to any other of its
//! configurations. Each turn moves a point by at most the angle times its distance from that axis at the
//! centre. A cell is empty if every covering sphere is clear by more than the sum of those, and full if the
//! core of one sphere, which lies inside its body, is deeper than that in something solid.

use std::sync::Arc;

use rayon::prelude::*;

use super::{ObstacleModel, Potentials, SphereModel};
use crate::geometry::{Cuboid, Octree};
use crate::model::{DofKind, JointKind, System};

/// The cells of one level of a tree. Mirrors `Job` in `shaders/classify.wgsl`.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Tiling {
    /// The centre of the first cell, and the sides of each.
    pub first: [f32; 4],
    pub sides: [f32; 4],
    /// What rounding may do to a distance.
    pub slack: f32,
    /// How many cells are split. The shader's host fills it in.
    pub parents: u32,
    /// For each joint, how far it turns and how far it slides from a cell's centre.
    pub sweeps: [[f32; 2]; Tiling::MOST_JOINTS],
    pub padding: [u32; 2],
}

impl Tiling {
    pub const MOST_JOINTS: usize = 32;

    pub fn new(system: &System, model: &SphereModel, tree: &Octree, level: u32) -> Self {
        let sides = tree.sides(level);
        let mut sweeps = [[0.0; 2]; Self::MOST_JOINTS];
        for (sweep, joint) in sweeps.iter_mut().zip(&system.tree.joints) {
            let half = joint.scale.abs() * sides[joint.dof] / 2.0;
            *sweep = match (joint.kind, system.dofs[joint.dof].kind) {
                // A mobile body's slides are square to each other, so the first stands for them all.
                (_, DofKind::Position(0)) => {
                    let own = &sides[joint.dof..][..if system.world.spatial { 3 } else { 2 }];
                    [0.0, own.iter().map(|side| side * side).sum::<f64>().sqrt() / 2.0]
                }
                (_, DofKind::Position(_)) => [0.0; 2],
                (JointKind::Prismatic(_), _) => [0.0, half],
                _ => [half, 0.0],
            }
            .map(|amount| amount as f32);
        }
        // No coordinate that the kernel meets is much larger than this.
        let travel = model.dofs.iter().map(|dof| dof.reach * (1.0 + dof.low.abs().max(dof.high.abs())));
        let offsets = model.joints.iter().flat_map(|joint| joint.origin.map(|row| row[3].abs()));
        let size: f32 = travel.chain(offsets).chain(model.header.bounds).sum();
        Self {
            first: tree.centre(&Cuboid { level, ..Cuboid::default() }).map(|value| value as f32),
            sides: sides.map(|side| side as f32),
            slack: 4e-6 * size + 2e-3 * model.header.lattice_cell,
            parents: 0,
            sweeps,
            padding: [0; 2],
        }
    }
}

impl SphereModel {
    /// A model for `classify`, which skips no pair of bodies. In place of potentials it has the obstacles' `interior`.
    pub fn for_cells(
        system: &System,
        obstacle_model: &ObstacleModel,
        excess: f64,
        interior: Option<Arc<Potentials>>,
    ) -> Self {
        let covers: Vec<_> = system.bodies.par_iter().map(|body| body.solid.filled_cover(excess)).collect();
        let mut model = Self::with_covers(system, obstacle_model, excess, &covers);
        model.potentials = interior;
        for ((record, body), cover) in model.bodies.iter_mut().zip(&system.bodies).zip(covers) {
            record.chain = system.tree.chain(body.frame.joint).map(|joint| 1 << joint).sum();
            let spheres = model.spheres[record.root as usize..].par_iter_mut().zip(&*cover);
            spheres.filter(|(_, sphere)| sphere.size == 1).for_each(|(record, sphere)| {
                let core = sphere.radius - body.solid.excess(excess);
                let is_hollow = body.solid.has_mesh && core > 0.0 && !body.solid.mesh_encloses(&sphere.centre);
                record.core = if is_hollow { -core } else { core } as f32;
            });
        }
        model
    }
}
