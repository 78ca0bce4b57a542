//! Partial shortcuts (Geraerts and Overmars 2007): one joint at a time moves evenly along the whole path.
//!
//! An ordinary shortcut moves all joints at once, so it cannot remove one joint's detour where another joint needs its
//! own. The more joints a robot has, the more often that happens.

use crate::compute::motion::{CollisionKernels, Sampling, SphereModel};
use crate::query::request::Query;
use crate::{Error, Result};

/// A joint is tried if that could save this share of the length.
const MIN_GAIN: f32 = 0.015;
/// The fractions of the way towards linear motion that are tried in turn. Half the way gives about 3/4 of the gain.
const PULLS: [f32; 2] = [1.0, 0.5];

/// Shortens a collision-free path of 3D arms, keeping its ends. It tests one edge at a time, so it is skipped on a GPU.
pub(super) fn even_out(
    query: &Query,
    model: &SphereModel,
    collision: &dyn CollisionKernels,
    mut path: Vec<f32>,
    sampling: Sampling,
) -> Result<Vec<f32>> {
    if !query.system.are_spatial_arms() || query.kernels.is_device() {
        return Ok(path);
    }
    let dofs = model.dofs.len();
    let edges = path.len() / dofs - 1;
    let mut trial = path.clone();
    let mut marks = Vec::with_capacity(edges);
    let mut blocked = 0;
    for (dof, record) in model.dofs.iter().enumerate().rev() {
        // The path is shortest if the joint keeps pace with the distance that the others have gone.
        let mut length = 0.0;
        let mut others = 0.0;
        marks.clear();
        for edge in path.windows(2 * dofs).step_by(dofs) {
            let step = model.distance(&edge[..dofs], &edge[dofs..]);
            length += step;
            others += (step.powi(2) - ((edge[dofs + dof] - edge[dof]) * record.weight).powi(2)).max(0.0).sqrt();
            marks.push(others);
        }
        let first = path[dof];
        let change = path[edges * dofs + dof] - first;
        let gain = length - others.hypot(change * record.weight);
        let may_go_the_long_way = record.unwrapped(first, first + change) != first + change;
        if gain < MIN_GAIN * length || others == 0.0 || may_go_the_long_way {
            continue;
        }
        for pull in PULLS {
            trial.copy_from_slice(&path);
            for (q, mark) in trial.chunks_mut(dofs).skip(1).zip(&marks[..edges - 1]) {
                q[dof] += pull * (first + change * mark / others - q[dof]);
            }
            let is_blocked = |edge: usize| {
                let free = collision.check_edges(&trial[edge * dofs..][..2 * dofs], sampling);
                free.map(|free| (!free[0]).then_some(edge)).transpose()
            };
            // The edge that was blocked last is the likeliest to be so again.
            match (blocked..edges).chain(0..blocked).find_map(is_blocked) {
                Some(Ok(edge)) => blocked = edge,
                Some(Err(Error::TimedOut)) => return Ok(path),
                Some(Err(error)) => return Err(error),
                None => {
                    std::mem::swap(&mut path, &mut trial);
                    break;
                }
            }
        }
    }
    Ok(path)
}
