//! Fields under whole new maps and clouds, against fields that are built afresh and against brute force.

use std::sync::Arc;

use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};

use super::occupancy::corners_of;
use super::weighting::Sources;
use super::{Ball, FieldCache, Fields, Inflated, Purpose, Weighting, occupancy, repair};
use crate::base::budget::Deadline;
use crate::compute::{Cpu, GridKernels, Kernels, test_gpu};
use crate::geometry::{Bitmap, Dims, Region, Vec3, apply};
use crate::{CellEncoding, Metric, Obstacle, OccupancyGrid, Pose, Scene, SceneBuilder, Shape};

const NEVER: &Deadline = &Deadline::NEVER;
const WEIGHTING: Weighting = Weighting { clearance: 0.2, cost_weight: 2.0 };

/// A costmap with a lattice of posts, and small patches of costs or obstacles in so many random `places`.
fn costmap(dims: Dims, places: usize, random: &mut Random) -> OccupancyGrid {
    let post = |index: usize| if dims.cell(index).iter().all(|at| at % 13 == 0) { 100 } else { (index % 3) as u8 };
    let mut values = Vec::from_iter((0..dims.cells()).map(post));
    for _ in 0..places {
        let value = [0, 30, 98, 100, 255][random.random_range(0..5)];
        let patch =
            Region::around(dims, &[dims.size.map(|n| random.random_range(0..n))]).grown(random.random_range(0..3));
        patch.cells().for_each(|cell| values[dims.index(cell)] = value);
    }
    let shape = Vec::from_iter(dims.size[..dims.axes()].iter().rev().copied());
    let origin = if dims.spatial { Pose::xyz(1.0, 2.0, 3.0) } else { Pose::planar(1.0, 2.0, 0.3) };
    OccupancyGrid::from_bytes(&shape, &values, CellEncoding::Costmap).unwrap().resolution(0.05).origin(origin)
}

/// The fine level and a coarse one, each with its wave.
fn levels(kernels: &dyn Kernels, scene: &Scene, cache: &mut FieldCache) -> [(Arc<Inflated>, Vec<u32>); 2] {
    cache.enter(&scene.world);
    let fields = Fields { kernels, world: &scene.world, cache, deadline: NEVER };
    let grid = scene.world.grid(&scene.world.bounds.unwrap());
    let fine = fields.inflated(Purpose::Path, grid, Ball { radius: 0.12, leeway: 0.02, weighting: WEIGHTING }).unwrap();
    let coarse = fields.passages(&fine, 2, WEIGHTING).unwrap();
    [(0, fine), (1, coarse)].map(|(slot, cells)| {
        let goal = cells.grid.dims.size.map(|n| n / 2);
        let wave = pollster::block_on(fields.wave(slot, &cells, Metric::Octile, &[goal])).unwrap();
        (cells, wave.field.values().unwrap().to_vec())
    })
}

#[test]
fn fields_after_whole_new_maps_equal_new_ones() {
    let cpu = Cpu::new();
    let cases = [
        (Dims::planar(901, 703), None, 20),
        (Dims::planar(500, 431), Some(0.07), 4),
        (Dims::spatial(75, 61, 70), None, 1),
    ];
    for (kernels, ticks) in
        [(&cpu as &dyn Kernels, 5)].into_iter().chain(test_gpu().map(|gpu| (gpu as &dyn Kernels, 3)))
    {
        for (dims, resolution, places) in cases {
            let random = &mut Random::seed_from_u64(1);
            let builder = resolution.into_iter().fold(SceneBuilder::new(), SceneBuilder::resolution);
            let mut scene = builder.map(costmap(dims, 0, random)).build().unwrap();
            let mut kept = FieldCache::default();
            for tick in 0..ticks {
                let built = levels(&cpu, &scene, &mut FieldCache::default());
                for ((own, own_wave), (new, new_wave)) in levels(kernels, &scene, &mut kept).into_iter().zip(built) {
                    assert!(own.blocked == new.blocked && own.weights == new.weights, "{dims}, tick {tick}");
                    assert!(own_wave == new_wave, "{dims}, tick {tick}, on {}", kernels.backend());
                }
                scene.set_map(costmap(dims, places, random)).unwrap();
            }
        }
    }
}

#[test]
fn changes_in_dozens_of_places_are_repaired_and_not_rebuilt() {
    let cpu = Cpu::new();
    let random = &mut Random::seed_from_u64(2);
    let dims = Dims::planar(1200, 1100);
    let maps = [0, 60]
        .map(|places| SceneBuilder::new().map(costmap(dims, places, random)).build().unwrap().world.map.unwrap());
    let cells = maps.each_ref().map(|map| &map.blocked);
    let inflated = cells.map(|cells| cpu.inflate(cells, 3.5, NEVER).unwrap());
    assert!(repair::inflation(&cpu, &inflated[0], cells, 3.5, NEVER).unwrap().unwrap() == inflated[1]);

    let corners = cells.map(|cells| corners_of(cells, NEVER).unwrap());
    let [old, new] = corners.each_ref().map(|corners| cpu.distance(corners, Metric::Euclidean, false, NEVER).unwrap());
    let repaired = repair::distance(&cpu, old, corners.each_ref(), NEVER).unwrap().unwrap();
    assert!(repaired.values().unwrap() == new.values().unwrap());

    let sources = maps.each_ref().map(|map| Sources { occupied: &map.blocked, map: Some(map) });
    let grid = &maps[0].grid;
    for weigher in [WEIGHTING.weigher(grid, 0.12), WEIGHTING.coarse_weigher(grid, 1, 0.12, 0.02)] {
        let weigher = weigher.unwrap().unwrap();
        let [old, new] =
            sources.map(|sources| weigher.weights(Region::whole(weigher.grid.dims), sources, NEVER).unwrap());
        assert!(old != new && *repair::weights(&weigher, old.into(), sources, NEVER).unwrap().unwrap() == new);
    }
}

#[test]
fn a_new_map_shares_what_has_not_changed() {
    let grid = |blocked: bool, cost: u8| {
        OccupancyGrid::new(&[1, 2], &[blocked, false]).unwrap().costs_per_cent([0, cost]).unwrap()
    };
    let mut scene = SceneBuilder::new().map(grid(false, 5)).build().unwrap();
    let maps = [(false, 5), (false, 5), (true, 5), (true, 6)].map(|(blocked, cost)| {
        scene.set_map(grid(blocked, cost)).unwrap();
        scene.world.map.clone().unwrap()
    });
    let costs = maps.each_ref().map(|map| Arc::as_ptr(map.costs.as_ref().unwrap()));
    assert!(Arc::ptr_eq(&maps[0], &maps[1]));
    assert!(costs[1] == costs[2] && !maps[1].shares_cells_with(&maps[2]));
    assert!(costs[2] != costs[3] && maps[2].shares_cells_with(&maps[3]));
}

#[test]
fn a_cloud_blocks_exactly_the_cells_that_its_balls_meet() {
    let random = &mut Random::seed_from_u64(3);
    let pose = Pose::from_rpy([0.3, 0.1, 0.2], [0.1, 0.2, 0.3]);
    for radius in [0.004, 0.024, 0.04, 0.07, 0.4] {
        // Some points lie outside the grid.
        let points = Vec::from_iter((0..12).map(|_| [4.2, 0.6, 0.5].map(|side| random.random_range(-0.3..side))));
        let points = Vec::from_iter(points.into_iter().map(|point| pose.inverse().transform_point(point)));
        let cloud = Obstacle::new("scan", Shape::cloud(&points, radius).unwrap().at(pose));
        let builder = SceneBuilder::new().bounds([-0.1, 0.0, 0.0], [4.0, 0.5, 0.4]).resolution(0.05);
        let world = builder.obstacle(cloud).build().unwrap().world;
        let grid = world.grid(&world.bounds.unwrap());
        let meets = |cell, point: &[f64; 3]| {
            let offset = apply(&pose.0, &Vec3::from(*point)) - grid.centre(cell);
            offset.abs().add_scalar(-grid.cell / 2.0).sup(&Vec3::zeros()).norm() <= radius
        };
        let expected = Bitmap::from_fn(grid.dims, |cell| points.iter().any(|point| meets(cell, point)));
        assert!(
            *occupancy(&Cpu::new(), &world, &grid, NEVER).unwrap() == expected && expected.unless_empty().is_some()
        );
    }
}

#[test]
fn an_unchanged_obstacle_keeps_its_solid_and_so_the_fields() {
    let cloud = |x: f64| Shape::cloud(&[[x, 0.5, 0.5], [0.2, 0.2, 0.2]], 0.1).unwrap();
    let with = |shape: &Shape| {
        SceneBuilder::new().bounds([0.0; 3], [1.0; 3]).obstacle(Obstacle::new("scan", shape.clone())).build().unwrap()
    };
    let shape = cloud(0.5);
    let first = with(&shape);
    assert!(with(&shape).world.is_same(&first.world));
    let mut edited = first.clone();
    let moved = shape.clone().at(Pose::xyz(0.1, 0.0, 0.0));
    for (shape, is_same) in [(cloud(0.5), true), (cloud(0.6), false), (moved, false), (shape, true)] {
        edited.insert_obstacle(Obstacle::new("scan", shape)).unwrap();
        assert_eq!(edited.world.is_same(&first.world), is_same);
    }
}
