//! The part of a [`SphereModel`] that the queries of a batch share: all but the obstacles and the goal.

use std::sync::{Arc, Mutex};

use bytemuck::{bytes_of, cast_slice};

use super::codegen::Preludes;
use super::pace::Pace;
use crate::base::threads::lock;
use crate::compute::motion::{SphereModel, SphereRecord};

/// How many robots a device remembers.
const MAX_ROBOTS: usize = 32;
/// Mirrors `shaders/common/pair_descent.wgsl`.
const FIRST_CHILD: u32 = u32::MAX;

#[derive(Debug)]
pub(in crate::compute::gpu) struct DeviceRobot {
    /// What it was made from: see [`identity`].
    identity: [Vec<u8>; 5],
    spheres: Arc<[SphereRecord]>,
    switches: [bool; 2],
    pub preludes: Preludes,
    pub uniform: Vec<u32>,
    /// The first rows of `tables` in `shaders/common/model.wgsl`.
    pub rows: Vec<[u32; 4]>,
    pub pace: Pace,
}

/// The robots that were used last, the latest first. Writing a robot's code takes longer than a query does.
#[derive(Debug, Default)]
pub(in crate::compute::gpu) struct RobotCache(Mutex<Vec<Arc<DeviceRobot>>>);

impl RobotCache {
    pub fn get(&self, model: &SphereModel) -> Arc<DeviceRobot> {
        let mut robots = lock(&self.0);
        match robots.iter().position(|robot| robot.is_of(model)) {
            Some(index) => robots[..=index].rotate_right(1),
            None => {
                robots.truncate(MAX_ROBOTS - 1);
                robots.insert(0, Arc::new(DeviceRobot::new(model)));
            }
        }
        robots[0].clone()
    }
}

/// The small tables that decide a [`DeviceRobot`].
fn identity(model: &SphereModel) -> [&[u8]; 5] {
    [
        bytes_of(&model.header),
        cast_slice(&model.dofs),
        cast_slice(&model.joints),
        cast_slice(&model.bodies),
        cast_slice(&model.pairs),
    ]
}

/// What else its code depends on.
fn switches(model: &SphereModel) -> [bool; 2] {
    [model.primitives.is_empty(), model.points.is_empty()]
}

impl DeviceRobot {
    fn is_of(&self, model: &SphereModel) -> bool {
        let has_spheres = || cast_slice::<_, u8>(&self.spheres) == cast_slice::<_, u8>(&model.spheres);
        self.switches == switches(model)
            && self.identity == identity(model)
            && (Arc::ptr_eq(&self.spheres, &model.spheres) || has_spheres())
    }

    fn new(model: &SphereModel) -> Self {
        let preludes = Preludes::of(model);
        let mut rows = [cast_slice(&model.bodies), cast_slice(&model.pairs)].concat();
        rows.extend(sphere_rows(&model.spheres));
        // With this, no primitive lies in row 0 even if there is no body. `classify` takes that row for the
        // surroundings.
        rows.push([0; 4]);
        Self {
            identity: identity(model).map(<[u8]>::to_vec),
            spheres: model.spheres.clone(),
            switches: switches(model),
            uniform: uniform_words(model, &preludes.anchors),
            preludes,
            rows,
            pace: Pace::default(),
        }
    }
}

/// Mirrors `Model` in `shaders/common/space.wgsl`.
fn uniform_words(model: &SphereModel, anchors: &[[f32; 4]]) -> Vec<u32> {
    let pair_margin = model.pairs.iter().map(|pair| pair.margin).reduce(f32::max).unwrap_or(0.0);
    let padded_margin = [pair_margin, 0.0, 0.0, 0.0];
    [cast_slice(&[model.header]), cast_slice(&padded_margin), cast_slice(&model.dofs), cast_slice(anchors)].concat()
}

/// Two rows for each sphere: its centre and radius; and its skip, its core and, if it is a second child, its parent.
fn sphere_rows(spheres: &[SphereRecord]) -> Vec<[u32; 4]> {
    let mut parents = vec![FIRST_CHILD; spheres.len()];
    let mut rows = Vec::with_capacity(2 * spheres.len());
    for (index, &SphereRecord { centre: [x, y, z], radius, skip, core, .. }) in spheres.iter().enumerate() {
        let is_leaf = skip as usize == index + 1;
        if !is_leaf {
            let second_child = spheres[index + 1].skip;
            parents[second_child as usize] = index as u32;
        }
        rows.extend([[x, y, z, radius].map(f32::to_bits), [skip, core.to_bits(), parents[index], 0]]);
    }
    rows
}
