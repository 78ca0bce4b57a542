//! A [`SphereModel`] prepared for the CPU kernels.

use fearless_simd::Level;

use super::lanes::{LANES, Lanes};
use crate::Result;
use crate::base::budget::Deadline;
use crate::compute::Counters;
use crate::compute::motion::{BOX, PrimitiveRecord, SphereModel};

pub(super) struct Loaded<'a> {
    pub model: &'a SphereModel,
    /// The squared distances of the clearance field; empty if there is none.
    pub squared: &'a [u32],
    pub potentials: Vec<&'a [u32]>,
    /// The primitives' bounding boxes, one entry per `LANES` primitives.
    pub boxes: Vec<Boxes>,
    /// The SIMD instruction set to use.
    pub level: Level,
    pub counters: &'a Counters,
    pub deadline: Deadline,
}

impl<'a> Loaded<'a> {
    pub fn new(model: &'a SphereModel, level: Level, counters: &'a Counters, deadline: &Deadline) -> Result<Self> {
        let potentials = model.potentials.iter().flat_map(|potentials| &potentials.fields);
        Ok(Self {
            model,
            squared: model.field.as_ref().map_or(Ok(&[][..]), |field| field.squared.values())?,
            potentials: potentials.map(|field| field.values()).collect::<Result<_>>()?,
            boxes: model.primitives.chunks(LANES).map(boxes).collect(),
            level,
            counters,
            deadline: deadline.clone(),
        })
    }
}

/// The axis-aligned bounding boxes of sixteen primitives, one per SIMD lane: for each axis of the kernels' world frame,
/// the low and the high side.
pub(super) type Boxes = [[Lanes; 2]; 3];

fn boxes(primitives: &[PrimitiveRecord]) -> Boxes {
    let mut boxes = [[Lanes([f32::MAX; LANES]), Lanes([f32::MIN; LANES])]; 3];
    for (lane, primitive) in primitives.iter().enumerate() {
        let [a, b, c] = primitive.size;
        let half = if primitive.kind == BOX { [a, b, c] } else { [a.max(b), a.max(b), c] };
        for (axis, [low, high]) in boxes.iter_mut().enumerate() {
            let centre: f32 = primitive.to_local.iter().map(|row| -row[axis] * row[3]).sum();
            let extent: f32 = primitive.to_local.iter().zip(half).map(|(row, half)| row[axis].abs() * half).sum();
            (low.0[lane], high.0[lane]) = (centre - extent - primitive.rounding, centre + extent + primitive.rounding);
        }
    }
    boxes
}
