//! A model as the twins read it.

use fearless_simd::Level;

use super::lanes::{LANES, Lanes};
use crate::Result;
use crate::base::budget::Deadline;
use crate::compute::Counters;
use crate::compute::motion::{BOX, PrimitiveRecord, SphereModel};

pub(super) struct Loaded<'a> {
    pub model: &'a SphereModel,
    /// The clearance field; empty if there is none.
    pub squared: &'a [u32],
    pub potentials: Vec<&'a [u32]>,
    pub boxes: Vec<Boxes>,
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

/// For sixteen primitives, the low and high sides of their boxes along each axis of frame 0.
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
