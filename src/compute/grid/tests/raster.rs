//! Rasterisation, and a world's occupancy.

use nalgebra::Rotation3;
use parry3d_f64::math::{Pose as ParryPose, Vector};
use parry3d_f64::query::details::distance_support_map_support_map;
use parry3d_f64::shape::{Cuboid, SupportMap};

use super::*;
use crate::fields::occupancy::occupancy_of;
use crate::geometry::{Core, Map, planar_pose};

fn point(random: &mut SmallRng, scale: f64, spatial: bool) -> Vec3 {
    Vec3::from_fn(|k, _| if k < 2 || spatial { random.random_range(-scale..scale) } else { 0.0 })
}

fn random_piece(random: &mut SmallRng, kind: usize, grid: &Grid) -> Convex {
    let spatial = grid.dims.spatial;
    let [a, b, c] = [(); 3].map(|()| point(random, 1.0, spatial));
    let pose = Transform::identity();
    let piece = match kind % if spatial { 8 } else { 5 } {
        0 => Convex::ball(a, 0.1 + b.x.abs()),
        1 => Convex { core: Core::Segment([a, b]), radius: c.x.abs() / 2.0 },
        2 => Core::Segment([a, b]).into(),
        3 => Core::Cuboid { pose, half: a.abs() }.into(),
        4 => Core::Triangle([a, b, c]).into(),
        5 => Core::Frustum { pose, bottom: a.x.abs(), top: a.y.abs(), half_height: a.z.abs() }.into(),
        6 => Core::Prism { base: [Vec3::zeros(), Vec3::x(), Vec3::y()].into(), rise: Vec3::z() * a.z.abs() }.into(),
        _ => Core::Point(a).into(),
    };
    let turn = if spatial { point(random, 3.0, true) } else { Vec3::z() * random.random_range(-3.0..3.0) };
    let middle = grid.to_world(&(grid.extent() / grid.cell / 2.0)) + point(random, 1.0, spatial);
    piece.moved(&Transform::from_parts(middle.into(), Rotation3::new(turn)))
}

#[test]
fn pieces_are_covered_and_tightly() {
    let backends = backends();
    let mut random = SmallRng::seed_from_u64(3);
    for (dims, cell) in [(Dims::planar(75, 61), 0.04), (Dims::spatial(23, 21, 22), 0.13)] {
        let grid = Grid { dims, pose: planar_pose(3.0, -2.0, 0.4), cell };
        let pieces: Vec<Convex> = (0..40).map(|kind| random_piece(&mut random, kind, &grid)).collect();
        let mut union = Bitmap::new(dims);
        for piece in &pieces {
            let blocked = agreed(|kernels| kernels.rasterize(&grid, &[piece], NEVER), &backends);
            let outline: Vec<Vec3> = (0..3000)
                .map(|_| point(&mut random, 1.0, dims.spatial).normalize())
                .map(|direction| piece.core.support(&direction) + direction * piece.radius)
                .collect();
            for corners in outline.windows(3) {
                let along = random.random::<f64>();
                let inwards = random.random::<f64>().powi(4);
                for sample in [corners[0], corners[0].lerp(&corners[1], along).lerp(&corners[2], inwards)] {
                    assert!(grid.cell_at(&sample).is_none_or(|cell| blocked.get(cell)), "{piece:?} at {sample}");
                }
            }
            let most = if piece.radius > 0.0 || matches!(piece.core, Core::Frustum { .. }) { 0.35 } else { 1e-3 };
            let hull = Outline(outline.iter().map(|at| Vector::from_array(grid.to_cells(at).into())).collect());
            for cell in cells(dims).filter(|&cell| blocked.get(cell)) {
                assert!(hull.gap_to(cell) < most, "{piece:?} at {cell:?}: {}", hull.gap_to(cell));
                union.set(cell, true);
            }
        }
        let all: Vec<&Convex> = pieces.iter().cycle().take(8200).collect();
        assert!(agreed(|kernels| kernels.rasterize(&grid, &all, NEVER), &backends) == union);
    }
}

/// Points of a piece's surface, in cells.
struct Outline(Vec<Vector>);

impl SupportMap for Outline {
    fn local_support_point(&self, direction: Vector) -> Vector {
        parry3d_f64::utils::point_cloud_support_point(direction, &self.0)
    }
}

impl Outline {
    /// The distance from the points' hull to a cell, by another library.
    fn gap_to(&self, cell: Cell) -> f64 {
        let centre = ParryPose::from_translation(Vector::from_array(cell.map(|v| v as f64 + 0.5)));
        distance_support_map_support_map(&centre, self, &Cuboid::new(Vector::splat(0.5)))
    }
}

#[test]
fn borders_between_cells_gain_no_layer_and_lose_no_wall() {
    let backends = backends();
    let grid = Grid { dims: Dims::planar(10, 10), pose: Transform::identity(), cell: 0.1 };
    let drawn = |core: Core| {
        let piece = Convex::from(core);
        agreed(|kernels| kernels.rasterize(&grid, &[&piece], NEVER), &backends)
    };
    let wall = |from: [f64; 2], to: [f64; 2]| drawn(Core::Segment([from, to].map(|[x, y]| Vec3::new(x, y, 0.0))));
    let only = |set: &dyn Fn(usize, usize) -> bool| Bitmap::from_fn(grid.dims, |[x, y, _]| set(x, y));

    let block = drawn(Core::Cuboid { pose: Transform::translation(0.5, 0.45, 0.0), half: Vec3::new(0.2, 0.15, 0.0) });
    assert_eq!(block, only(&|x, y| (3..7).contains(&x) && (3..6).contains(&y)));
    assert_eq!(wall([0.3, 0.0], [0.3, 1.0]), only(&|x, _| x == 3));
    assert_eq!(wall([-5.0, 1.0], [5.0, 1.0]), only(&|_, y| y == 9));
    assert_eq!(wall([-1e5, -1e5 + 0.05], [1e5, 1e5 + 0.05]), only(&|x, y| y == x || y == x + 1));
    assert_eq!(wall([2.0, 0.0], [3.0, 1.0]), only(&|_, _| false));
    assert!((0..10).all(|i| wall([0.0, 0.0], [1.0, 1.0]).get([i, i, 0])));
}

#[test]
fn a_resampled_map_blocks_what_it_overlaps() {
    let map = Map::new(noise(Dims::planar(150, 41), 0.03), planar_pose(1.0, 2.0, 0.7), 0.5, false);
    for (scale, shift) in [(1.0, 0.0), (2.0, 0.0), (0.25, 0.0), (2.75, -1.25)] {
        let pose = map.grid.pose * Transform::translation(shift * 0.5, 0.0, 0.0);
        let grid = Grid { dims: Dims::planar(150, 41), pose, cell: 0.5 * scale };
        let under = |at: usize, shift: f64| {
            (at as f64 * scale + shift).floor() as i64..((at + 1) as f64 * scale + shift).ceil() as i64
        };
        let expected = Bitmap::from_fn(grid.dims, |[x, y, _]| {
            under(x, shift).any(|x| under(y, 0.0).any(|y| map.blocked.get_or_outside([x, y, 0])))
        });
        assert!(*occupancy_of(&Cpu::new(), Some(&map), [], &grid, NEVER).unwrap() == expected, "scale {scale}");
    }
}
