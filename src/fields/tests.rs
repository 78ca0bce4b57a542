//! The values that users get, on both backends.

use super::export::build;
use super::*;
use crate::base::budget::Deadline;
use crate::compute::Kernels;
use crate::compute::{Cpu, test_gpu};
use crate::{FieldKind, Metric, OccupancyGrid, Result, Scene, SceneBuilder};

const INF: f32 = f32::INFINITY;

/// Cells of 0.5 m, 7 wide and 3 high. One is blocked at the top left, and two touch at a corner.
fn field(kernels: &dyn Kernels, kind: FieldKind, metric: Option<Metric>, goals: &[&[f64]]) -> Result<Field> {
    let boxes = ["[0.25, 1.25]", "[2.25, 0.25]", "[2.75, 0.75]"]
        .map(|at| format!("[[obstacle]]\nshape = {{ box = [0.5, 0.5], at = {at} }}\n"));
    let text = format!("version = 1\n[world]\nbounds = [[0, 0], [3.5, 1.5]]\nresolution = 0.5\n{}", boxes.concat());
    let goals = goals.iter().map(|goal| goal.to_vec()).collect();
    build(kernels, &Scene::from_toml(&text)?, &FieldOptions { kind, metric, goals, ..FieldOptions::default() })
}

#[test]
fn values_are_in_metres_from_the_top_row_down() {
    let cpu = Cpu::new();
    for kernels in [&cpu as &dyn Kernels].into_iter().chain(test_gpu().map(|gpu| gpu as &dyn Kernels)) {
        let distance = field(kernels, FieldKind::Distance, None, &[]).unwrap();
        assert_eq!((distance.shape(), distance.backend()), (&[3, 7][..], kernels.backend().name()));
        let diagonal = 0.5f32.sqrt();
        assert_eq!(
            distance.values()[..14],
            [0., 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, diagonal, 1., diagonal, 0.5, 0., 0.5]
        );

        let wave = field(kernels, FieldKind::Wavefront, Some(Metric::L1), &[&[0.1, 0.1], &[3.4, 0.1]]).unwrap();
        assert_eq!(wave.values()[14..], [0.0, 0.5, 1.0, 1.5, INF, 0.5, 0.0]);
        assert_eq!([wave.position(15), wave.position(21)], [Some(vec![0.75, 0.25]), None]);
        assert_eq!([&[0.6, 0.1][..], &[0.6, 1.6], &[0.6]].map(|point| wave.value_at(point)), [Some(0.5), None, None]);
        let octile = field(kernels, FieldKind::Wavefront, None, &[&[0.1, 0.1]]).unwrap();
        assert!((octile.values()[8] - diagonal).abs() < 1e-6);

        let voronoi = field(kernels, FieldKind::Voronoi, None, &[]).unwrap();
        assert_eq!(voronoi.values()[..14], [1., 1., 0., 0., 0., 2., 0., 1., 1., 0., 2., 2., 2., 2.]);

        let skeleton = field(kernels, FieldKind::Skeleton, None, &[]).unwrap();
        assert_eq!((skeleton.values()[0], skeleton.values()[9]), (0.0, 1.0));
        let potential = field(kernels, FieldKind::Skeleton, None, &[&[0.1, 0.1], &[3.4, 0.1]]).unwrap();
        assert_eq!([0, 14, 20].map(|at| potential.values()[at]), [INF, 0.0, 0.0]);
    }
}

#[test]
fn bad_options_say_what_is_wrong() {
    let cases: [(_, _, &[&[f64]], _); 7] = [
        (FieldKind::Wavefront, None, &[], "needs a goal"),
        (FieldKind::Wavefront, None, &[&[1.0]], "2 finite numbers"),
        (FieldKind::Wavefront, None, &[&[f64::NAN, 0.0]], "2 finite numbers"),
        (FieldKind::Wavefront, None, &[&[9.0, 0.0]], "outside"),
        (FieldKind::Skeleton, None, &[&[0.2, 1.2]], "blocked"),
        (FieldKind::Distance, None, &[&[1.0, 1.0]], "takes no goal"),
        (FieldKind::Voronoi, Some(Metric::L1), &[], "not l1"),
    ];
    for (kind, metric, goals, words) in cases {
        let error = field(&Cpu::new(), kind, metric, goals).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn weights_fall_with_the_distance_from_obstacles_and_are_repaired_to_the_same_bits() {
    let cells = Vec::from_iter((0..300 * 260).map(|cell| cell % 300 % 61 == 30 && cell / 300 % 47 < 9));
    let costs = Vec::from_iter((0..cells.len()).map(|cell| if cell % 300 > 250 { 0.5 } else { 0.0 }));
    let map = OccupancyGrid::new(&[260, 300], &cells).unwrap().costs(&costs).unwrap();
    let mut scene = SceneBuilder::new().map(map).build().unwrap();
    let grid = scene.world.map.as_ref().unwrap().grid;
    let inflated = |scene: &Scene, cache: &mut FieldCache| {
        cache.enter(&scene.world);
        let fields = Fields { kernels: &Cpu::new(), world: &scene.world, cache, deadline: &Deadline::NEVER };
        fields
            .inflated(
                super::Purpose::Path,
                grid,
                super::Ball { radius: 2.0, leeway: 0.0, weighting: Weighting { clearance: 4.0, cost_weight: 2.0 } },
            )
            .unwrap()
    };
    let mut kept = FieldCache::default();
    let weights = inflated(&scene, &mut kept).weights.clone().unwrap();
    // To the right of a wall, whose face is at x = 31.
    let levels = Vec::from_iter((33..39).map(|x| weights.level([x, 51, 0])));
    assert!(levels[..5].is_sorted_by(|near, far| near > far) && levels[4..] == [0, 0], "{levels:?}");
    assert!((f64::from(weights.level([260, 70, 0])) * weights.unit - 1.0).abs() < weights.unit);
    for (edit, point) in
        [[0.5, 0.5], [299.5, 259.5], [64.5, 100.5], [30.5, 51.5], [251.5, 3.5], [128.5, 0.5]].into_iter().enumerate()
    {
        match edit {
            3 => scene.set_map_cells([point], false),
            4 => scene.set_map_costs([point], 1.0),
            _ => scene.set_map_cells([point], true),
        }
        .unwrap();
        assert!(
            inflated(&scene, &mut kept).weights == inflated(&scene, &mut FieldCache::default()).weights,
            "edit {edit}"
        );
    }
}
