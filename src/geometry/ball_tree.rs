//! The assembly tree of point clouds: a linear bounding volume hierarchy (Lauterbach et al. 2009).
//!
//! The points are sorted along a Morton curve, and each range of them is split where the highest bit of its codes
//! changes. Bounds are computed from the leaves up, so each node is written once and none is read.

use std::mem::MaybeUninit;

use super::{Convex, Core, Form, Node, PlacedForm, Transform, Vec3, node_memory};
use crate::base::threads;

/// The bits of a Morton code for each axis. A radix sort takes one pass for each axis' worth.
const AXIS_BITS: u32 = 10;
const AXIS_CELLS: usize = 1 << AXIS_BITS;
/// Up to this many keys are sorted by comparisons instead.
const FEW_KEYS: usize = 512;
/// More points than this that share a code are given new codes within their own box, as when a stray return makes the
/// cloud's box huge. That happens at most `MAX_REFINEMENTS` times, which bounds the depth of the tree.
const MAX_TIES: usize = 8;
const MAX_REFINEMENTS: u32 = 4;
/// Work on at least this many points is shared among threads.
const POINTS_PER_TASK: usize = 1 << 14;
/// Up to this many points are fetched into the cache together, so that the waits for memory overlap.
const POINTS_PER_FETCH: usize = 256;

/// Each coordinate with two zeros between its bits.
static SPREAD_BITS: [u32; AXIS_CELLS] = {
    let mut table = [0; AXIS_CELLS];
    let mut coordinate = 1;
    while coordinate < AXIS_CELLS {
        table[coordinate] = table[coordinate / 2] << 3 | coordinate as u32 & 1;
        coordinate += 1;
    }
    table
};

/// A Morton code in the high half, and the index of its point in the low half.
type Key = u64;
/// Plain arrays keep the loops over all points free of calls, in a build that inlines little too.
type Point = [f64; 3];
/// The least and the greatest corner of a box.
type Corners = [Point; 2];

struct Cloud<'a> {
    /// The index of its first point among those of all clouds.
    first: usize,
    points: &'a [Vec3],
    radius: f64,
    /// The upper rows of the matrix of its pose.
    rows: [[f64; 4]; 3],
}

/// The balls of a solid that consists of clouds alone.
pub(crate) struct Balls<'a> {
    clouds: Vec<Cloud<'a>>,
    count: usize,
}

/// The box and the ball around a subtree.
#[derive(Clone, Copy)]
struct Bound {
    corners: Corners,
    centre: Point,
    radius: f64,
}

impl<'a> Balls<'a> {
    /// None unless all `shapes` are clouds. They are moved by `motion`.
    pub fn of(shapes: &'a [PlacedForm], motion: &Transform) -> Option<Self> {
        let mut count = 0;
        let cloud = |shape: &'a PlacedForm| {
            let Form::Cloud { points, radius } = &shape.form else { return None };
            let matrix = (motion * shape.pose).to_homogeneous();
            let rows = [0, 1, 2].map(|row| [0, 1, 2, 3].map(|column| matrix[(row, column)]));
            count += points.len();
            Some(Cloud { first: count - points.len(), points, radius: *radius, rows })
        };
        let clouds = shapes.iter().map(cloud).collect::<Option<_>>()?;
        (1..=u32::MAX as usize / 2).contains(&count).then_some(Self { clouds, count })
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// The centre and the radius of a ball.
    #[inline(always)]
    pub fn get(&self, index: usize) -> (Point, f64) {
        let Cloud { first, points, radius, rows } = match &self.clouds[..] {
            [only] => only,
            clouds => &clouds[clouds.partition_point(|cloud| cloud.first <= index) - 1],
        };
        let [[x, y, z]] = points[index - first].data.0;
        let mut centre = [0.0; 3];
        for k in 0..3 {
            centre[k] = rows[k][0] * x + rows[k][1] * y + rows[k][2] * z + rows[k][3];
        }
        (centre, *radius)
    }

    /// The nodes of the tree, root first, and the distance from the origin to the farthest centre.
    pub(super) fn tree(&self) -> (Vec<Node>, f64) {
        let mut keys = Vec::from_iter(0..self.count as Key);
        let reach = self.sort(&mut keys);
        let count = 2 * self.count - 1;
        let mut nodes = node_memory::allocate(count);
        self.build(&mut keys, &mut nodes.spare_capacity_mut()[..count], MAX_REFINEMENTS);
        // SAFETY: `build` has written every slot: the first itself, and the others through the two calls that share them.
        unsafe { nodes.set_len(count) };
        (nodes, reach)
    }

    /// Gives the `keys` the Morton codes of their points within the cube around them, and sorts them. Returns the
    /// distance from the origin to the farthest of those points.
    fn sort(&self, keys: &mut [Key]) -> f64 {
        let extents = threads::map(keys.chunks(POINTS_PER_TASK), |keys| {
            let mut corners = [self.get(index_of(keys[0])).0; 2];
            let mut squared_reach = 0.0;
            for &key in keys {
                let (centre, _) = self.get(index_of(key));
                corners = union(&corners, &[centre; 2]);
                squared_reach = greater(squared_reach, squared_distance(&centre, &[0.0; 3]));
            }
            (corners, squared_reach)
        });
        let [low, high] = extents.iter().fold(extents[0].0, |all, (corners, _)| union(&all, corners));
        let scale = (AXIS_CELLS - 1) as f64 / (Vec3::from(high) - Vec3::from(low)).max();
        threads::map(keys.chunks_mut(POINTS_PER_TASK), |keys| {
            for key in keys {
                let (centre, _) = self.get(index_of(*key));
                let mut code = 0;
                for k in 0..3 {
                    // If all points coincide the product is NaN, which is converted to 0.
                    code |= SPREAD_BITS[((centre[k] - low[k]) * scale) as u32 as usize % AXIS_CELLS] << k;
                }
                *key = Key::from(code) << 32 | index_of(*key) as Key;
            }
        });
        if keys.len() <= FEW_KEYS {
            keys.sort_unstable();
        } else {
            radix_sort(keys);
        }
        extents.iter().fold(0.0, |most, &(_, squared_reach)| greater(most, squared_reach)).sqrt()
    }

    /// Fills `slots`, of which there is one fewer than twice the `keys`, with the tree over those sorted keys.
    #[inline(always)]
    fn build(&self, keys: &mut [Key], slots: &mut [MaybeUninit<Node>], refinements: u32) -> Bound {
        let [key] = *keys else { return self.build_inner(keys, slots, refinements) };
        let (centre @ [x, y, z], radius) = self.get(index_of(key));
        slots[0].write(ball_node(centre, radius, 0));
        Bound { corners: [[x - radius, y - radius, z - radius], [x + radius, y + radius, z + radius]], centre, radius }
    }

    fn build_inner(&self, keys: &mut [Key], slots: &mut [MaybeUninit<Node>], refinements: u32) -> Bound {
        let count = keys.len();
        let split = match ((keys[0] ^ keys[count - 1]) >> 32).checked_ilog2() {
            Some(bit) => count_without_bit(keys, 32 + bit),
            None if count > MAX_TIES && refinements > 0 => {
                self.sort(keys);
                return self.build_inner(keys, slots, refinements - 1);
            }
            None => count / 2,
        };
        let (first_keys, second_keys) = keys.split_at_mut(split);
        let (root, below) = slots.split_at_mut(1);
        let (first_slots, second_slots) = below.split_at_mut(2 * split - 1);
        let bound = if count > POINTS_PER_FETCH {
            let build_half = |(keys, slots): (&mut [Key], _)| {
                if keys.len() <= POINTS_PER_FETCH {
                    std::hint::black_box(keys.iter().map(|&key| self.get(index_of(key)).0[0]).sum::<f64>());
                }
                self.build(keys, slots, refinements)
            };
            let halves = [(first_keys, first_slots), (second_keys, second_slots)];
            let bounds =
                if count >= POINTS_PER_TASK { threads::map(halves, build_half) } else { halves.map(build_half).into() };
            bounds[0].joined(&bounds[1])
        } else {
            self.build(first_keys, first_slots, refinements).joined(&self.build(second_keys, second_slots, refinements))
        };
        root[0].write(ball_node(bound.centre, bound.radius, 2 * split as u32));
        bound
    }
}

impl Bound {
    /// The bound of two subtrees. Its ball is centred in their box, and encloses either that box or their two balls.
    #[inline(always)]
    fn joined(&self, other: &Self) -> Self {
        let corners @ [low, high] = union(&self.corners, &other.corners);
        let centre = [(low[0] + high[0]) / 2.0, (low[1] + high[1]) / 2.0, (low[2] + high[2]) / 2.0];
        let around_own = squared_distance(&self.centre, &centre).sqrt() + self.radius;
        let around_other = squared_distance(&other.centre, &centre).sqrt() + other.radius;
        let around_box = squared_distance(&low, &high).sqrt() / 2.0;
        Self { corners, centre, radius: lesser(greater(around_own, around_other), around_box) }
    }
}

#[inline(always)]
fn index_of(key: Key) -> usize {
    key as u32 as usize
}

/// How many of the `keys` lack a `bit`, given that those come first and the first key is one of them.
#[inline(always)]
fn count_without_bit(keys: &[Key], bit: u32) -> usize {
    let (mut last, mut width) = (0, keys.len());
    while width > 1 {
        let half = width / 2;
        last += half * usize::from(keys[last + half] >> bit & 1 == 0);
        width -= half;
    }
    last + 1
}

#[inline(always)]
fn ball_node([x, y, z]: Point, radius: f64, second: u32) -> Node {
    let centre = Vec3::new(x, y, z);
    let bound = Convex { core: Core::Point(centre), radius };
    Node { bound, hull: None, centre, radius, second, is_closed: false, has_witness: true }
}

/// Unlike `f64::min` and `f64::max`, these two are one instruction each. No value here is NaN.
#[inline(always)]
fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[inline(always)]
fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
fn squared_distance(a: &Point, b: &Point) -> f64 {
    let [x, y, z] = [a[0] - b[0], a[1] - b[1], a[2] - b[2]];
    x * x + y * y + z * z
}

/// The box around two boxes.
#[inline(always)]
fn union(a: &Corners, b: &Corners) -> Corners {
    [
        [lesser(a[0][0], b[0][0]), lesser(a[0][1], b[0][1]), lesser(a[0][2], b[0][2])],
        [greater(a[1][0], b[1][0]), greater(a[1][1], b[1][1]), greater(a[1][2], b[1][2])],
    ]
}

#[inline(always)]
fn digit(key: Key, pass: usize) -> usize {
    (key >> (32 + pass as u32 * AXIS_BITS)) as usize % AXIS_CELLS
}

/// Sorts keys by their codes, least significant digit first.
fn radix_sort(keys: &mut [Key]) {
    let mut starts = [[0u32; AXIS_CELLS]; 3];
    for &key in &*keys {
        starts[0][digit(key, 0)] += 1;
        starts[1][digit(key, 1)] += 1;
        starts[2][digit(key, 2)] += 1;
    }
    let mut scratch = keys.to_vec();
    let (mut from, mut to) = (&mut scratch[..], keys);
    // An odd number of passes ends in `keys`.
    for (pass, starts) in starts.iter_mut().enumerate() {
        let mut sum = 0;
        for start in &mut *starts {
            sum += std::mem::replace(start, sum);
        }
        for &key in &*from {
            let start = &mut starts[digit(key, pass)];
            to[*start as usize] = key;
            *start += 1;
        }
        std::mem::swap(&mut from, &mut to);
    }
}
