//! Clearance and potential of sixteen placed configurations. Twin of `shaders/common/clearance.wgsl`
//! and `potential.wgsl`.

use fearless_simd::{f32x16, i32x16, prelude::*, u32x16};

use super::lanes::{
    Frame, LANE_NUMBERS, LANES, Lanes, Point, load, moved, norm, place, relative, squared_norm, transform,
};
use super::loaded::{Boxes, Loaded};
use super::pairs::Descent;
use crate::compute::grid::UNREACHED;
use crate::compute::motion::{
    BLOCKED, BOX, FAR, FRUSTUM, Header, PairRecord, PrimitiveRecord, SphereModel, SphereRecord,
};

/// Bodies that overlap deeply can take milliseconds, so the clock is read once in this many splits.
const SPLITS_PER_DEADLINE_CHECK: u32 = 4096;
/// The field's value is lowered by this many cells, so that the straight distance takes over near the goal.
const STRAIGHT_DISTANCE_CELLS: f32 = 2.0;

/// What to find out about a clearance.
#[derive(Clone, Copy)]
pub(super) struct ClearanceQuery {
    /// Clearances are capped at this distance, in metres.
    pub range: f32,
    /// Less than this counts as [`BLOCKED`].
    pub floor: f32,
    pub lanes: Wanted,
}

/// Which lanes still need a result once one lane is in collision.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wanted {
    All,
    /// Only the lanes before the first blocked one. The later ones count as blocked.
    Earlier,
    None,
}

/// The least clearance found so far in each lane.
pub(super) struct MinClearance<S: Simd> {
    pub value: f32x16<S>,
    pub query: ClearanceQuery,
}

impl<S: Simd> MinClearance<S> {
    #[inline(always)]
    fn could_fall_to(&self, gap: f32x16<S>) -> bool {
        gap.simd_lt(self.value).any_true()
    }

    /// Like `could_fall_to` for a gap of `sqrt(squared) - radius`, without taking the square root.
    #[inline(always)]
    pub fn could_fall_to_root(&self, squared: f32x16<S>, radius: f32) -> bool {
        let reach = self.value + radius;
        squared.simd_lt(reach * reach.abs()).any_true()
    }

    /// Lowers the clearances to a leaf sphere's gap. Returns true if no further tests are needed.
    #[inline(always)]
    fn lower(&mut self, simd: S, gap: f32x16<S>) -> bool {
        let value = self.value.min(gap);
        let mut blocked = value.simd_lt(self.query.floor);
        if self.query.lanes == Wanted::Earlier {
            let first = blocked.to_bitmask().trailing_zeros() as f32;
            blocked = f32x16::load_array(simd, LANE_NUMBERS).simd_ge(first);
        }
        self.value = blocked.select(f32x16::splat(simd, BLOCKED), value);
        if self.query.lanes == Wanted::None { blocked.any_true() } else { blocked.all_true() }
    }
}

/// The squared distance of a point from the core of a primitive of this `KIND`, in its own frame. For a cone it is a
/// lower bound.
#[inline(always)]
fn squared_distance<S: Simd, const KIND: u32>(primitive: &PrimitiveRecord, [x, y, z]: Point<S>) -> f32x16<S> {
    let [a, b, c] = primitive.size;
    let above = (z.abs() - c).max(0.0);
    if KIND == BOX {
        return squared_norm([(x.abs() - a).max(0.0), (y.abs() - b).max(0.0), above]);
    }
    let across = x.mul_add(x, y * y).sqrt();
    let beside = (across - a.max(b)).max(0.0);
    let cylinder = beside.mul_add(beside, above * above);
    if a == b {
        return cylinder;
    }
    let slant = (across - z.mul_add((b - a) / (2.0 * c), (a + b) / 2.0)) * primitive.slant;
    cylinder.max(slant * slant.abs())
}

/// The bounds and the distance field.
pub(super) struct Surroundings<'a> {
    pub header: &'a Header,
    pub squared: &'a [u32],
}

impl Surroundings<'_> {
    /// A lower bound on the distance from `point`. A tighter, slower bound is used for a `leaf` sphere.
    #[inline(always)]
    pub fn distance<S: Simd>(&self, simd: S, point: &Point<S>, leaf: bool) -> f32x16<S> {
        let mut distance = f32x16::splat(simd, -BLOCKED);
        for (coordinate, side) in point.iter().zip(self.header.bounds).take(self.header.bounded_axes as usize) {
            distance = distance.min(coordinate.min(-*coordinate + side) + self.header.outside);
        }
        if self.squared.is_empty() {
            return distance;
        }
        distance.min(if leaf { self.field(simd, point) } else { self.rough_field(simd, point) } - self.header.margin)
    }

    /// A lower bound on the distance to the blocked cells. A point beyond the lattice is moved onto it,
    /// which brings it no farther from anything inside.
    #[inline(always)]
    fn field<S: Simd>(&self, simd: S, point: &Point<S>) -> f32x16<S> {
        let [width, height, layers] = self.header.lattice;
        let mut index = i32x16::splat(simd, 0);
        let mut spread = f32x16::splat(simd, 0.0);
        let mut fractions = [spread; 3];
        for k in (0..if layers > 1 { 3 } else { 2 }).rev() {
            let count = self.header.lattice[k];
            let at = (point[k] * (1.0 / self.header.lattice_cell)).max(0.0).min((count - 1) as f32);
            let low = at.floor().min((count - 2) as f32);
            fractions[k] = at - low;
            spread += fractions[k] - fractions[k] * fractions[k];
            index = index * count as i32 + low.to_int::<i32x16<S>>();
        }
        let mut value = self.layer(simd, index, &fractions);
        if layers > 1 {
            let above = self.layer(simd, index + (width * height) as i32, &fractions);
            value = (above - value).mul_add(fractions[2], value);
        }
        (value - spread).max(0.0).sqrt() * self.header.lattice_cell
    }

    /// A looser lower bound than `field`, from the nearest lattice point alone, which takes a quarter of the loads.
    #[inline(always)]
    fn rough_field<S: Simd>(&self, simd: S, point: &Point<S>) -> f32x16<S> {
        let mut index = i32x16::splat(simd, 0);
        let mut off = f32x16::splat(simd, 0.0);
        for k in (0..if self.header.lattice[2] > 1 { 3 } else { 2 }).rev() {
            let count = self.header.lattice[k];
            let at = (point[k] * (1.0 / self.header.lattice_cell)).max(0.0).min((count - 1) as f32);
            let nearest = at.round_ties_even();
            off += (at - nearest) * (at - nearest);
            index = index * count as i32 + nearest.to_int::<i32x16<S>>();
        }
        let squared = u32x16::from_fn(
            simd,
            #[inline(always)]
            |lane| self.squared[index[lane] as usize],
        );
        (squared.to_float::<f32x16<S>>().sqrt() - off.sqrt()) * self.header.lattice_cell
    }

    /// Interpolates the four lattice points from `index` on.
    #[inline(always)]
    fn layer<S: Simd>(&self, simd: S, index: i32x16<S>, fractions: &Point<S>) -> f32x16<S> {
        let width = self.header.lattice[0] as usize;
        let mut rows = [fractions[0]; 2];
        for (row, offset) in rows.iter_mut().zip([0, width]) {
            let mut pairs = [0u32; 2 * LANES];
            for (pair, &first) in pairs.chunks_exact_mut(2).zip(index.as_array()) {
                pair.copy_from_slice(&self.squared[first as usize + offset..][..2]);
            }
            let (left, right) =
                u32x16::from_slice(simd, &pairs[..LANES]).deinterleave(u32x16::from_slice(simd, &pairs[LANES..]));
            let left = left.to_float::<f32x16<S>>();
            let right = right.to_float::<f32x16<S>>();
            *row = (right - left).mul_add(fractions[0], left);
        }
        (rows[1] - rows[0]).mul_add(fractions[1], rows[0])
    }
}

/// Tests a body's sphere tree against the surroundings. Returns true if no further tests are needed.
#[inline(always)]
pub(super) fn descend<S: Simd>(
    simd: S,
    model: &SphereModel,
    frame: &Frame,
    root: (u32, Point<S>),
    surroundings: &Surroundings,
    least: &mut MinClearance<S>,
) -> bool {
    let (mut index, mut centre) = root;
    let end = model.spheres[index as usize].skip;
    loop {
        let sphere = &model.spheres[index as usize];
        let gap = surroundings.distance(simd, &centre, sphere.skip == index + 1) - sphere.radius;
        let near = least.could_fall_to(gap);
        if near && sphere.skip == index + 1 && least.lower(simd, gap) {
            return true;
        }
        index = if near { index + 1 } else { sphere.skip };
        if index == end {
            return false;
        }
        centre = place(simd, frame, &model.spheres[index as usize].centre);
    }
}

/// Like [`descend`], against a primitive. It works in the primitive's frame, where the distance is cheapest to compute.
#[inline(always)]
pub(super) fn descend_primitive<S: Simd, const KIND: u32>(
    simd: S,
    spheres: &[SphereRecord],
    frame: &Frame,
    (root, centre): (u32, Point<S>),
    primitive: &PrimitiveRecord,
    least: &mut MinClearance<S>,
) -> bool {
    let PrimitiveRecord { to_local, rounding, .. } = primitive;
    let mut index = root;
    let mut at = [transform(&to_local[0], &centre), transform(&to_local[1], &centre), transform(&to_local[2], &centre)];
    let mut local = None;
    loop {
        let sphere = &spheres[index as usize];
        let radius = sphere.radius + rounding;
        let squared = squared_distance::<S, KIND>(primitive, at);
        let near = least.could_fall_to_root(squared, radius);
        if near && sphere.skip == index + 1 && least.lower(simd, squared.sqrt() - radius) {
            return true;
        }
        index = if near { index + 1 } else { sphere.skip };
        if index == spheres[root as usize].skip {
            return false;
        }
        let local = match &mut local {
            Some(local) => local,
            none => none.insert(moved(simd, to_local, frame)),
        };
        at = place(simd, local, &spheres[index as usize].centre);
    }
}

/// Tests two bodies' sphere trees against each other. Returns true if no further tests are needed.
#[inline(always)]
pub(super) fn descend_pair<S: Simd>(
    simd: S,
    Loaded { model, deadline, .. }: &Loaded,
    frames: &[Frame],
    pair: &PairRecord,
    descent: &mut Descent,
    least: &mut MinClearance<S>,
) -> bool {
    let a = &model.bodies[pair.bodies[0] as usize];
    let b = &model.bodies[pair.bodies[1] as usize];
    let frame = relative(simd, &frames[a.frame as usize], &frames[b.frame as usize]);
    let mut at = [a.root, b.root];
    loop {
        let spheres = [&model.spheres[at[0] as usize], &model.spheres[at[1] as usize]];
        let [x, y, z] = place(simd, &frame, &spheres[1].centre);
        let squared = squared_norm([x - spheres[0].centre[0], y - spheres[0].centre[1], z - spheres[0].centre[2]]);
        let radius = spheres[0].radius + spheres[1].radius + pair.margin;
        if least.could_fall_to_root(squared, radius) {
            if descent.split(&model.spheres, &mut at) {
                if descent.splits.is_multiple_of(SPLITS_PER_DEADLINE_CHECK) && deadline.is_out_of_time() {
                    return least.lower(simd, f32x16::splat(simd, BLOCKED));
                }
                continue;
            }
            if least.lower(simd, squared.sqrt() - radius) {
                return true;
            }
        }
        let Some(next) = descent.resume() else { return false };
        at = next;
    }
}

/// A bit for each of sixteen primitives' `boxes` that meets the box between `lows` and `highs`.
#[inline(always)]
pub(super) fn near_boxes<S: Simd>(simd: S, boxes: &Boxes, lows: [f32; 3], highs: [f32; 3]) -> u64 {
    let mut near = u64::MAX;
    for (axis, [low, high]) in boxes.iter().enumerate() {
        near &= (load(simd, low).simd_le(highs[axis]) & load(simd, high).simd_ge(lows[axis])).to_bitmask();
    }
    near
}

#[inline(always)]
pub(super) fn clearance<S: Simd>(
    simd: S,
    loaded: &Loaded,
    frames: &[Frame],
    roots: &mut [[Lanes; 3]],
    query: ClearanceQuery,
) -> f32x16<S> {
    let model = loaded.model;
    let squared = loaded.squared;
    let mut least = MinClearance { value: f32x16::splat(simd, query.range), query };
    let surroundings = Surroundings { header: &model.header, squared };
    let surrounded = model.header.bounded_axes > 0 || !squared.is_empty();
    // The last links move most, and collide most.
    for (index, body) in model.bodies.iter().enumerate().rev() {
        let word = index / 32 % 2;
        let bit = u32::from(index < 64) << (index % 32);
        let frame = &frames[body.frame as usize];
        let root_centre = place(simd, frame, &model.spheres[body.root as usize].centre);
        let root = (body.root, root_centre);
        for (lanes, coordinate) in roots[index].iter_mut().zip(root_centre) {
            coordinate.store_array(&mut lanes.0);
        }
        if body.rests == 1 {
            continue;
        }
        if surrounded && descend(simd, model, frame, root, &surroundings, &mut least) {
            return least.value;
        }
        if loaded.boxes.is_empty() {
            continue;
        }
        // Here the lanes hold primitives: only those whose boxes meet the box around this body can matter.
        let reach = model.spheres[body.root as usize].radius + query.range;
        let [x, y, z] = root_centre;
        let lows = [x.reduce_min() - reach, y.reduce_min() - reach, z.reduce_min() - reach];
        let highs = [x.reduce_max() + reach, y.reduce_max() + reach, z.reduce_max() + reach];
        for (boxes, primitives) in loaded.boxes.iter().zip(model.primitives.chunks(LANES)) {
            let mut near = near_boxes(simd, boxes, lows, highs);
            while near != 0 {
                let primitive = &primitives[near.trailing_zeros() as usize];
                near &= near - 1;
                let is_settled = match primitive.kind {
                    _ if primitive.exempt[word] & bit != 0 => false,
                    BOX => descend_primitive::<S, BOX>(simd, &model.spheres, frame, root, primitive, &mut least),
                    _ => descend_primitive::<S, FRUSTUM>(simd, &model.spheres, frame, root, primitive, &mut least),
                };
                if is_settled {
                    return least.value;
                }
            }
        }
    }
    let mut descent = Descent::new();
    for pair in &model.pairs {
        let [a, b] = pair.bodies.map(|body| body as usize);
        let apart = squared_norm([
            load(simd, &roots[a][0]) - load(simd, &roots[b][0]),
            load(simd, &roots[a][1]) - load(simd, &roots[b][1]),
            load(simd, &roots[a][2]) - load(simd, &roots[b][2]),
        ]);
        let radius = |body: usize| model.spheres[model.bodies[body].root as usize].radius;
        if least.could_fall_to_root(apart, radius(a) + radius(b) + pair.margin)
            && descend_pair(simd, loaded, frames, pair, &mut descent, &mut least)
        {
            break;
        }
    }
    least.value
}

#[inline(always)]
pub(super) fn potential<S: Simd>(simd: S, model: &SphereModel, fields: &[&[u32]], frames: &[Frame]) -> f32x16<S> {
    let header = &model.header;
    let zero = f32x16::splat(simd, 0.0);
    let mut least = zero + 10.0 * FAR;
    let mut most = zero;
    let mut sum = zero;
    for (control, field) in model.points.iter().zip(fields) {
        let at = place(simd, &frames[control.frame as usize], &control.point);
        let mut index = i32x16::splat(simd, 0);
        for k in (0..3).rev() {
            let count = header.potential_size[k];
            let cell = (at[k] * (1.0 / header.potential_cell)).max(0.0).min((count - 1) as f32);
            index = index * count as i32 + cell.to_int::<i32x16<S>>();
        }
        let mut waves = [0.0; LANES];
        for (wave, &cell) in waves.iter_mut().zip(index.as_array()) {
            let cost = field[cell as usize];
            *wave = if cost == UNREACHED { -1.0 } else { cost as f32 * control.unit };
        }
        let wave = f32x16::load_array(simd, waves);
        let straight =
            norm([at[0] - control.goal[0], at[1] - control.goal[1], at[2] - control.goal[2]]) * control.straight;
        // Near the goal the straight distance takes over from the field, which is flat within a cell.
        let own = wave.simd_lt(0.0).select(
            straight + FAR,
            straight.max(wave - STRAIGHT_DISTANCE_CELLS * header.potential_cell * control.straight),
        );
        (least, most, sum) = (least.min(own), most.max(own), own.mul_add(control.weight, sum));
    }
    least * header.blend[0] + most * header.blend[1] + sum * header.blend[2]
}
