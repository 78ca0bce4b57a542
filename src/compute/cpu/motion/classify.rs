//! Whether sixteen cells of configurations are empty, full or mixed. Twin of `shaders/classify.wgsl`.

use fearless_simd::{f32x16, i32x16, prelude::*};

use super::clearance::{StaticObstacle, Surroundings};
use super::lanes::{Frame, LANES, Point, load, norm, place, transform};
use super::loaded::Loaded;
use super::pairs::Descent;
use crate::compute::motion::{BLOCKED, BOX, BodyRecord, PairRecord, PrimitiveRecord, Tiling};
use crate::geometry::Class;

const EMPTY: f32 = Class::Empty as u8 as f32;
const PROMISING: f32 = Class::Promising as u8 as f32;
const MIXED: f32 = Class::Mixed as u8 as f32;
const FULL: f32 = Class::Full as u8 as f32;

struct Cells<'a, S: Simd> {
    simd: S,
    loaded: &'a Loaded<'a>,
    tiling: &'a Tiling,
    frames: &'a [Frame],
    /// The worst that any leaf has shown so far.
    verdict: f32x16<S>,
}

#[inline(always)]
pub(super) fn classify<S: Simd>(simd: S, loaded: &Loaded, tiling: &Tiling, frames: &[Frame]) -> f32x16<S> {
    let model = loaded.model;
    let mut cells = Cells { simd, loaded, tiling, frames, verdict: f32x16::splat(simd, EMPTY) };
    let surrounded = model.header.bounded_axes > 0 || !loaded.squared.is_empty();
    for (index, body) in model.bodies.iter().enumerate().rev().filter(|(_, body)| body.frame != 0) {
        let word = index / 32 % 2;
        let bit = u32::from(index < 64) << (index % 32);
        let centre = place(simd, &frames[body.frame as usize], &model.spheres[body.root as usize].centre);
        let root = (centre, cells.motion(body.chain, &centre));
        let primitives = model.primitives.iter().filter(|primitive| primitive.exempt[word] & bit == 0);
        for primitive in primitives.map(Some).chain(surrounded.then_some(None)) {
            if cells.judge_body(body, root, primitive) {
                return cells.verdict;
            }
        }
    }
    let mut descent = Descent::new();
    for pair in &model.pairs {
        if cells.judge_pair(pair, &mut descent) {
            break;
        }
    }
    cells.verdict
}

#[inline(always)]
fn signed_box<S: Simd>([x, y, z]: Point<S>) -> f32x16<S> {
    norm([x.max(0.0), y.max(0.0), z.max(0.0)]) + x.max(y).max(z).min(0.0)
}

/// A lower and an upper bound on the signed distance. They differ only for a cone.
#[inline(always)]
fn primitive_bounds<S: Simd>(simd: S, primitive: &PrimitiveRecord, point: &Point<S>) -> [f32x16<S>; 2] {
    let rows = &primitive.to_local;
    let [a, b, c] = primitive.size;
    let x = transform(&rows[0], point);
    let y = transform(&rows[1], point);
    let z = transform(&rows[2], point);
    let above = z.abs() - c;
    if primitive.kind == BOX {
        return [signed_box([x.abs() - a, y.abs() - b, above]) - primitive.rounding; 2];
    }
    let across = x.mul_add(x, y * y).sqrt();
    let never = f32x16::splat(simd, BLOCKED);
    let outer = signed_box([across - a.max(b), above, never]);
    if a == b {
        return [outer - primitive.rounding; 2];
    }
    let slant = (across - z.mul_add((b - a) / (2.0 * c), (a + b) / 2.0)) * primitive.slant;
    let inner = signed_box([across - a.min(b), above, never]);
    let within = slant.max(above);
    [outer.max(slant) - primitive.rounding, within.simd_lt(0.0).select(within, inner) - primitive.rounding]
}

impl<S: Simd> Cells<'_, S> {
    /// How far the joints of `chain` can move `point` within the cell.
    #[inline(always)]
    fn motion(&self, mut chain: u32, point: &Point<S>) -> f32x16<S> {
        let simd = self.simd;
        let mut sum = f32x16::splat(simd, self.tiling.slack);
        while chain != 0 {
            let joint = chain.trailing_zeros() as usize;
            chain &= chain - 1;
            let [turn, slide] = self.tiling.sweeps[joint];
            if turn == 0.0 {
                sum += slide;
                continue;
            }
            let mut x = f32x16::splat(simd, 0.0);
            let mut y = f32x16::splat(simd, 0.0);
            for (row, coordinate) in self.frames[joint + 1].iter().zip(point) {
                let off = *coordinate - load(simd, &row[3]);
                (x, y) = (off.mul_add(load(simd, &row[0]), x), off.mul_add(load(simd, &row[1]), y));
            }
            sum = x.mul_add(x, y * y).sqrt().mul_add(turn, sum);
        }
        sum
    }

    /// The gap up to which spheres may hold a leaf that worsens the verdict. Only one below `deep` can make a cell full.
    #[inline(always)]
    fn of_interest(&self, moved: f32x16<S>, deep: f32x16<S>) -> f32x16<S> {
        let blocked = self.verdict.simd_lt(FULL).select(deep, f32x16::splat(self.simd, BLOCKED));
        let touched = self.verdict.simd_lt(MIXED).select(f32x16::splat(self.simd, 0.0), blocked);
        self.verdict.simd_lt(PROMISING).select(moved, touched)
    }

    /// Takes in the gap of a leaf and that of its core, and says whether all cells are now full.
    #[inline(always)]
    fn judge(&mut self, gap: f32x16<S>, core_gap: f32x16<S>, moved: f32x16<S>) -> bool {
        let mut class = gap.simd_le(moved).select(f32x16::splat(self.simd, PROMISING), self.verdict);
        class = gap.simd_le(0.0).select(f32x16::splat(self.simd, MIXED), class);
        self.verdict = self.verdict.max(core_gap.simd_lt(-moved).select(f32x16::splat(self.simd, FULL), class));
        self.verdict.simd_ge(FULL).all_true()
    }

    /// An upper bound on the signed distance to the bounds and to what the field shows.
    #[inline(always)]
    fn surroundings_at_most(&self, point: &Point<S>) -> f32x16<S> {
        let simd = self.simd;
        let header = &self.loaded.model.header;
        let walls = Surroundings { header, squared: &[] }.distance(simd, point, true);
        let [outside, inside] = self.loaded.potentials[..] else { return walls };
        let mut index = i32x16::splat(simd, 0);
        let mut off = f32x16::splat(simd, 0.0);
        for k in (0..3).rev() {
            let at = point[k] * (1.0 / header.lattice_cell);
            let nearest = at.round_ties_even().max(0.0).min((header.lattice[k] - 1) as f32);
            off += (at - nearest) * (at - nearest);
            index = index * header.lattice[k] as i32 + nearest.to_int::<i32x16<S>>();
        }
        // At most one of the two is above zero.
        let mut squares = [0.0; LANES];
        for (square, &at) in squares.iter_mut().zip(index.as_array()) {
            *square = outside[at as usize] as f32 - inside[at as usize] as f32;
        }
        let squares = f32x16::load_array(simd, squares);
        let away = squares.abs().sqrt();
        walls.min((squares.simd_lt(0.0).select(-away, away) + off.sqrt()) * header.lattice_cell - header.margin)
    }

    /// Judges a body against a primitive or else the surroundings, given its root's place and motion.
    #[inline(always)]
    fn judge_body(
        &mut self,
        body: &BodyRecord,
        root: (Point<S>, f32x16<S>),
        primitive: Option<&PrimitiveRecord>,
    ) -> bool {
        let simd = self.simd;
        let model = self.loaded.model;
        let surroundings = Surroundings { header: &model.header, squared: self.loaded.squared };
        let mut index = body.root;
        let end = model.spheres[body.root as usize].skip;
        let (mut centre, mut moved) = root;
        loop {
            let sphere = &model.spheres[index as usize];
            let is_leaf = sphere.skip == index + 1;
            let ([least, most], deep) = match primitive {
                Some(primitive) => (primitive_bounds(simd, primitive, &centre), -moved),
                None => ([surroundings.distance(simd, &centre, is_leaf); 2], f32x16::splat(simd, 0.0)),
            };
            let gap = least - sphere.radius;
            let near = gap.simd_le(self.of_interest(moved, deep)).any_true();
            if near && is_leaf {
                let most = if primitive.is_some() { most } else { self.surroundings_at_most(&centre) };
                if self.judge(gap, most - sphere.core, moved) {
                    return true;
                }
            }
            index = if near { index + 1 } else { sphere.skip };
            if index == end {
                return false;
            }
            centre = place(simd, &self.frames[body.frame as usize], &model.spheres[index as usize].centre);
            moved = self.motion(body.chain, &centre);
        }
    }

    /// Only the joints between two bodies count, and either body can be seen as the one that moves.
    #[inline(always)]
    fn judge_pair(&mut self, pair: &PairRecord, descent: &mut Descent) -> bool {
        let simd = self.simd;
        let model = self.loaded.model;
        let a = &model.bodies[pair.bodies[0] as usize];
        let b = &model.bodies[pair.bodies[1] as usize];
        let mut at = [a.root, b.root];
        let between = a.chain ^ b.chain;
        loop {
            let spheres = [&model.spheres[at[0] as usize], &model.spheres[at[1] as usize]];
            let p = place(simd, &self.frames[a.frame as usize], &spheres[0].centre);
            let q = place(simd, &self.frames[b.frame as usize], &spheres[1].centre);
            let apart = norm([p[0] - q[0], p[1] - q[1], p[2] - q[2]]) - pair.margin;
            let gap = apart - (spheres[0].radius + spheres[1].radius);
            let moved = self.motion(between, &p).min(self.motion(between, &q));
            if gap.simd_le(self.of_interest(moved, -moved)).any_true() {
                if descent.split(&model.spheres, &mut at) {
                    continue;
                }
                if self.judge(gap, apart - (spheres[0].core + spheres[1].core), moved) {
                    return true;
                }
            }
            let Some(next) = descent.resume() else { return false };
            at = next;
        }
    }
}
