//! The motion kernels against the exact geometry, and each shader against its twin.

mod growth;
mod inverse;

use std::sync::Arc;

use pollster::block_on;
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;

use super::*;
use crate::compute::grid::Seed;
use crate::compute::{Cpu, Kernels, test_gpu};
use crate::fields::occupancy;
use crate::geometry::{Vec3, apply};
use crate::model::System;
use crate::verify::Verifier;
use crate::{Metric, Scene};

/// The twins' clearances and potentials agree to this many metres.
const TOLERANCE: f32 = 1e-3;

/// Every kind of primitive, a prism that only the field sees, a floor that a moving link dips into, an arm and a free
/// body.
const SPATIAL: &str = r#"
world.bounds = [[-1, -1, -0.4], [1, 1, 1.2]]
obstacle = [
  { shape = { box = [1.2, 1.2, 0.1], at = [0, 0, -0.05] }, may_touch = ["post"] },
  { shape = { sphere = 0.15, at = [0.4, 0.35, 0.5] } },
  { shape = { box = [0.3, 0.1, 0.2], at = [-0.45, 0.1, 0.4], rpy = [0.3, 0.5, 0.7] } },
  { shape = { capsule = { from = [0.1, -0.4, 0.2], to = [0.5, -0.3, 0.8], radius = 0.05 } } },
  { shape = { cylinder = { radius = 0.1, height = 0.4 }, at = [0, 0.5, 0.7], rpy = [1, 0, 0] } },
  { shape = { cone = { radius = 0.2, top_radius = 0.05, height = 0.4 }, at = [-0.2, -0.4, 0.2] } },
  { shape = { prism = { polygon = [[0, 0], [0.4, 0], [0.1, 0.1], [0, 0.4]], height = 0.3 }, at = [-0.4, -0.3, 0.9] } },
]

[[robot]]
name = "arm"
kind = "arm"
urdf = """<robot name="arm"><link name="foot"/>
<link name="post"><collision><geometry><cylinder radius="0.05" length="0.4"/></geometry></collision></link>
<link name="boom"><collision><origin xyz="0.2 0 0"/><geometry><box size="0.3 0.05 0.05"/></geometry></collision></link>
<link name="tip"><collision><geometry><sphere radius="0.06"/></geometry></collision></link>
<joint name="turn" type="continuous"><parent link="foot"/><child link="post"/><axis xyz="0 0 1"/></joint>
<joint name="tilt" type="revolute"><parent link="post"/><child link="boom"/><origin xyz="0 0 0.3"/>
  <axis xyz="0 1 0"/><limit lower="-1.5" upper="1"/></joint>
<joint name="slide" type="prismatic"><parent link="boom"/><child link="tip"/><origin xyz="0.35 0 0"/>
  <limit lower="0" upper="0.3"/></joint></robot>"""
start = [0, -0.3, 0.1]
goal = [0, -0.3, 0.1]

[[robot]]
name = "brick"
kind = "rigid"
shape = { box = [0.25, 0.1, 0.06] }
start = [0.1, 0, 0.8, 0, 0, 0, 1]
goal = [0.1, 0, 0.8, 0, 0, 0, 1]
"#;

pub(in crate::compute) fn scenes() -> Vec<Scene> {
    [include_str!("../../../../scenes/tree.toml"), include_str!("../../../../scenes/corridor.toml"), SPATIAL]
        .map(|text| Scene::from_toml(text).unwrap())
        .into()
}

/// An arm of this many revolute `joints` and 1.2 m, near a box and near a prism or polygon that only the field sees.
pub(in crate::compute) fn chain(joints: usize, is_spatial: bool) -> Scene {
    let length = 1.2 / joints as f64;
    let zeros = vec![0.0; joints];
    let ends = format!("start = {zeros:?}\ngoal = {zeros:?}\n");
    let text = if is_spatial {
        let link = |number: usize| {
            let (before, axis) = (number - 1, ["0 0 1", "0 1 0"][number % 2]);
            format!(
                "<link name='l{number}'><collision><origin xyz='{} 0 0'/><geometry><box size='{} 0.02 0.02'/></geometry>\
                 </collision></link><joint name='j{number}' type='revolute'><parent link='l{before}'/><child link='l{number}'/>\
                 <origin xyz='{length} 0 0'/><axis xyz='{axis}'/><limit lower='-2' upper='2'/></joint>",
                length / 2.0,
                length / 2.0,
            )
        };
        let links = String::from_iter((1..=joints).map(link));
        format!(
            "world = {{ bounds = [[-1.5, -1.5, -1.5], [1.5, 1.5, 1.5]], resolution = 0.05 }}
             obstacle = [{{ shape = {{ box = [0.4, 0.4, 0.4], at = [0.7, 0.5, 0] }} }},
               {{ shape = {{ prism = {{ polygon = [[0, 0], [0.4, 0], [0, 0.4]], height = 0.3 }}, at = [0.5, -0.8, 0] }} }}]
             [[robot]]\nkind = 'arm'\nurdf = \"<robot name='arm'><link name='l0'/>{links}</robot>\"\n{ends}"
        )
    } else {
        let link = |number: usize| {
            format!(
                "[[robot.link]]\nname = 'l{number}'\njoint = 'revolute'\norigin = [{length}, 0, 0]\nlimits = [-2, 2]
                 shape.capsule = {{ from = [0, 0], to = [{}, 0], radius = {} }}\n",
                length / 2.0,
                length / 8.0,
            )
        };
        format!(
            "world = {{ bounds = [[-1.5, -1.5], [1.5, 1.5]], resolution = 0.005 }}
             obstacle = [{{ shape = {{ box = [0.4, 0.4], at = [0.7, 0.5] }}, may_touch = ['l1'] }},
               {{ shape.polygon = [[0.5, -0.8], [0.9, -0.8], [0.5, -0.4]] }}]
             [[robot]]\nkind = 'arm'\n{ends}{}",
            String::from_iter((1..=joints).map(link))
        )
    };
    Scene::from_toml(&text).unwrap()
}

/// A model whose last body is drawn, by two points, to where it starts.
pub(in crate::compute) fn model(kernels: &dyn Kernels, system: &System) -> SphereModel {
    let world = system.world;
    let never = &Deadline::NEVER;
    let grid = world.grid(&world.bounds.unwrap());
    let frame = system.bodies[system.bodies.len() - 1].frame;
    let goal = frame.pose(&system.tree.poses(&system.start()));
    let points = [Vec3::zeros(), Vec3::x() * 0.1].map(|point| ControlPoint {
        frame,
        point,
        goals: vec![apply(&goal, &point)],
        weight: 0.7,
    });
    let waves = points
        .each_ref()
        .map(|control| vec![Seed { cell: grid.dims.index(grid.cell_at(&control.goals[0]).unwrap()), cost: 0 }]);
    let fields =
        kernels.wavefront(&occupancy(kernels, world, &grid, never).unwrap(), Metric::Octile, &waves, never).unwrap();
    let attraction =
        Attraction { points: points.into(), potentials: Arc::new(Potentials { grid, fields }), blend: [1.0, 0.1, 0.5] };
    let fields = crate::fields::Fields { kernels, world, cache: &Default::default(), deadline: never };
    SphereModel::new(system, &fields.obstacle_model(grid).unwrap(), grid.cell / 3.0).attracted(&attraction)
}

/// Configurations around the start, as few random ones are free.
fn samples(model: &SphereModel, system: &System, count: usize) -> Vec<f32> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(5);
    let sample = |i: usize| {
        let pull = (i % 10 + 1).pow(2) as f32 / 100.0;
        let ends = model.random_configuration(&mut random).into_iter().zip(system.start());
        let mut q: Vec<f64> = ends.map(|(far, start)| f64::from(start as f32 * (1.0 - pull) + far * pull)).collect();
        system.legalise(&mut q);
        q.into_iter().map(|value| value as f32)
    };
    (0..count).flat_map(sample).collect()
}

fn free_samples(model: &SphereModel, system: &System, collision: &dyn CollisionKernels, count: usize) -> Vec<f32> {
    let all = samples(model, system, 20 * count);
    let free = all
        .chunks(model.dofs.len())
        .zip(collision.evaluate(&all, 0.1).unwrap())
        .filter(|(_, found)| found.clearance > 0.0);
    let free: Vec<f32> = free.take(count).flat_map(|(q, _)| q.to_vec()).collect();
    assert_eq!(free.len(), count * model.dofs.len());
    free
}

/// Runs `test` on each scene with the CPU's model, and the kernels of the CPU and the GPU.
fn with_twins(test: impl Fn(&System, &SphereModel, [&dyn CollisionKernels; 2])) {
    let (cpu, Some(gpu)) = (Cpu::new(), test_gpu()) else { return };
    for scene in scenes() {
        let system = System::new(&scene.world, &scene.robots);
        let models = (model(&cpu, &system), model(gpu, &system));
        let twins = (cpu.load(&models.0, &Deadline::NEVER).unwrap(), gpu.load(&models.1, &Deadline::NEVER).unwrap());
        test(&system, &models.0, [&*twins.0, &*twins.1]);
    }
}

fn close(a: &[f32], b: &[f32]) -> bool {
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| (a - b).abs() <= TOLERANCE * a.abs().max(1.0))
}

/// Rounding may tip a sample that grazes an obstacle either way, so one case in fifty may differ.
#[track_caller]
fn assert_nearly_all(agreements: impl Iterator<Item = bool>) {
    let (agree, all) = agreements.fold((0, 0), |(agree, all), same| (agree + usize::from(same), all + 1));
    assert!(all >= 50 && agree * 50 >= all * 49, "{agree} of {all} agree");
}

#[test]
fn clearances_never_exceed_the_exact_ones_and_fall_short_by_a_few_cells_at_most() {
    for scene in scenes() {
        let cpu = Cpu::new();
        let system = System::new(&scene.world, &scene.robots);
        let model = model(&cpu, &system);
        let verifier = Verifier::new(&system, Deadline::NEVER);
        let all = samples(&model, &system, 3000);
        let found = cpu.load(&model, &Deadline::NEVER).unwrap().evaluate(&all, 0.3).unwrap();
        let distance_to_bounds = |q: &[f64]| {
            let mut nearest = crate::verify::Nearest::within(0.99);
            verifier.measure_bounds([q, q], &mut nearest).unwrap();
            nearest.distance
        };
        let mut free = 0;
        let mut wrongly_blocked = 0;
        for (q, found) in all.chunks(model.dofs.len()).zip(found) {
            let mut q: Vec<f64> = q.iter().copied().map(f64::from).collect();
            system.legalise(&mut q);
            if found.clearance >= 0.0 {
                free += 1;
                assert!(
                    verifier.at(&q, (f64::from(found.clearance) - 1e-4).max(0.0)).unwrap().is_none(),
                    "{found:?} at {q:?}"
                );
            } else if verifier.at(&q, 0.06).unwrap().is_none() && distance_to_bounds(&q) > 0.02 {
                // Only links of one robot that nearly touch are left.
                wrongly_blocked += 1;
            }
        }
        assert!(
            (300..2900).contains(&free) && wrongly_blocked < free / 20,
            "{free} free, {wrongly_blocked} wrongly blocked"
        );
    }
}

#[test]
fn merging_bodies_changes_no_clearance() {
    let load = |name: &str, at: f64| {
        format!(
            "{{ name = '{name}', link = 'tip', touches = ['boom'], shape = {{ sphere = 0.04, at = [0.05, {at}, 0] }} }}"
        )
    };
    let loads = format!("load = [{}, {}, {}]\nstart", load("a", 0.1), load("b", -0.1), load("c", 0.2));
    let scene =
        Scene::from_toml(&SPATIAL.replacen("start", &loads, 1).replace("[\"post\"]", "[\"post\", \"c\"]")).unwrap();
    let cpu = Cpu::new();
    let system = System::new(&scene.world, &scene.robots);
    let apart = model(&cpu, &system);
    let merged = apart.clone().merged();
    assert!(merged.bodies.len() < apart.bodies.len());
    let all = samples(&apart, &system, 3000);
    let [apart, merged] =
        [apart, merged].map(|model| cpu.load(&model, &Deadline::NEVER).unwrap().evaluate(&all, 0.1).unwrap());
    assert_nearly_all(apart.iter().zip(merged).map(|(a, b)| close(&[a.clearance], &[b.clearance])));
}

#[test]
fn sliding_walkers_come_nearer_their_targets_on_both_backends() {
    with_twins(|system, model, twins| {
        let origins = free_samples(model, system, twins[0], 100);
        let nobody = &Nodes::default();
        let walk = Walk {
            origins: &origins,
            tasks: &[WalkerTask { legs: 0, descents: 3, aim: NONE }; 100],
            aims: [nobody; 2],
            key: 9,
            target_key: 4,
            lengths: [0.01, 0.3],
            brownian_span: 0.0,
            leap: false,
            sampling: Sampling { spacing: 0.05, pad: 0.0 },
        };
        let [cpu, gpu] = twins.map(|collision| block_on(collision.walk(&walk)).unwrap());
        assert_nearly_all(cpu.iter().zip(gpu.iter()).map(|(a, b)| close(a.waypoints, b.waypoints)));
        assert_nearly_all(cpu.iter().zip(origins.chunks(model.dofs.len())).enumerate().map(
            |(walker, (trail, origin))| {
                let away = |q: &[f32]| {
                    let parts = model.dofs.iter().zip(q).zip(model.random_target(4, walker));
                    parts
                        .map(|((dof, &own), aim)| ((dof.unwrapped(own, aim) - own) * dof.influence).powi(2))
                        .sum::<f32>()
                };
                trail.waypoints.rchunks(origin.len()).next().is_some_and(|end| away(end) < away(origin))
            },
        ));
    });
}

#[test]
fn evaluation_agrees_with_its_twin() {
    with_twins(|system, model, twins| {
        let all = samples(model, system, 2001);
        let [cpu, gpu] = twins.map(|collision| collision.evaluate(&all, 0.2).unwrap());
        assert_nearly_all(
            cpu.iter().zip(&gpu).map(|(a, b)| close(&[a.clearance, a.potential], &[b.clearance, b.potential])),
        );
    });
}

/// More bodies and pairs than the generated code has tests for, and more primitives than one run takes.
#[test]
fn evaluation_agrees_with_its_twin_past_the_generated_code() {
    let (cpu, Some(gpu)) = (Cpu::new(), test_gpu()) else { return };
    let load = |number: usize| {
        let at = [0.1 + 0.02 * (number % 9) as f64, 0.03 * (number / 9) as f64 - 0.1, 0.0];
        format!(
            "{{ name = 'load{number}', link = 'tip', touches = ['boom'], shape = {{ sphere = 0.008, at = {at:?} }} }},"
        )
    };
    let ball = |number: usize| {
        let (sin, cos) = (number as f64).sin_cos();
        format!(
            "{{ shape = {{ sphere = 0.03, at = [{}, {}, {}] }} }},",
            0.7 * cos,
            0.7 * sin,
            0.3 + 0.01 * number as f64
        )
    };
    let text = SPATIAL
        .replacen("start", &format!("load = [{}]\nstart", String::from_iter((0..70).map(load))), 1)
        .replace("obstacle = [", &format!("obstacle = [{}", String::from_iter((0..40).map(ball))));
    let crowded = Scene::from_toml(&text).unwrap();
    for (scene, least_bodies, least_pairs) in [(crowded, 65, 0), (chain(28, false), 0, 257)] {
        let system = System::new(&scene.world, &scene.robots);
        let model = model(&cpu, &system);
        assert!(model.bodies.len() >= least_bodies && model.pairs.len() >= least_pairs);
        let all = samples(&model, &system, 1000);
        let evaluate =
            |kernels: &dyn Kernels| kernels.load(&model, &Deadline::NEVER).unwrap().evaluate(&all, 0.1).unwrap();
        let [cpu, gpu] = [evaluate(&cpu), evaluate(gpu)];
        assert!((100..950).contains(&cpu.iter().filter(|found| found.clearance > 0.0).count()));
        assert_nearly_all(cpu.iter().zip(&gpu).map(|(a, b)| close(&[a.clearance], &[b.clearance])));
    }
}

#[test]
fn blocks_of_a_lattice_agree_with_their_twin() {
    let (cpu, Some(gpu)) = (Cpu::new(), test_gpu()) else { return };
    for joints in 2..=4 {
        let scene = chain(joints, false);
        let system = System::new(&scene.world, &scene.robots);
        let model = model(&cpu, &system);
        let corners = samples(&model, &system, 101);
        let needs = corners.chunks(joints).zip([0.0, 0.05].into_iter().cycle());
        let blocks = Vec::from_iter(needs.flat_map(|(corner, needed)| corner.iter().copied().chain([needed])));
        let steps = &[0.05, 0.1, 0.15, 0.2][..joints];
        let bits = |kernels: &dyn Kernels| {
            let bits = kernels.load(&model, &Deadline::NEVER).unwrap().test_blocks(&blocks, steps).unwrap();
            Vec::from_iter((0..101 << (2 * joints)).map(|point| bits.get(point)))
        };
        let [cpu, gpu] = [bits(&cpu), bits(gpu)];
        assert!(cpu.contains(&true) && cpu.contains(&false));
        assert_nearly_all(cpu.iter().zip(&gpu).map(|(a, b)| a == b));
    }
}

/// A device whose submissions are sized by time splits a large call, and that changes no result.
#[test]
fn calls_that_are_split_for_the_watchdog_give_the_same_results() {
    let Some(shared) = test_gpu() else { return };
    let scene = chain(2, false);
    let system = System::new(&scene.world, &scene.robots);
    // No other test has this robot, and with it a measured pace.
    let model = model(&Cpu::new(), &system).thinned(0.001);
    let all = samples(&model, &system, 300_000);
    let results = |gpu: Box<dyn Kernels>| {
        let collision = gpu.load(&model, &Deadline::NEVER).unwrap();
        let evaluations = collision.evaluate(&all, 0.1).unwrap();
        let readbacks = gpu.stats().readbacks;
        let blocks = Vec::from_iter(all[..40_000].chunks(2).flat_map(|corner| [corner[0], corner[1], 0.05]));
        let bits = collision.test_blocks(&blocks, &[0.1; 2]).unwrap().words;
        let edges = collision.check_edges(&all[..80_000], Sampling { spacing: 0.1, pad: 0.0 }).unwrap();
        (readbacks, (bytemuck::cast_slice::<_, u32>(&evaluations).to_vec(), bits, edges))
    };
    // The limit is still the first, which is below 300,000, as long as nothing has been measured.
    let [split, whole] = [true, false].map(|is_paced| results(shared.paced(is_paced).fork()));
    assert!(whole.0 == 1 && split.0 > 1 && whole.1 == split.1);
}

#[test]
fn edge_checks_agree_with_their_twin() {
    with_twins(|system, model, twins| {
        let edges = free_samples(model, system, twins[0], 400);
        let [cpu, gpu] =
            twins.map(|collision| collision.check_edges(&edges, Sampling { spacing: 0.01, pad: 0.03 }).unwrap());
        assert!(cpu.contains(&true) && cpu.contains(&false));
        assert_nearly_all(cpu.iter().zip(&gpu).map(|(a, b)| a == b));
    });
}

#[test]
fn smoothing_agrees_with_its_twin_and_shortens() {
    with_twins(|system, model, twins| {
        let dofs = model.dofs.len();
        let length = |path: &[f32]| {
            path.chunks(dofs).zip(path.chunks(dofs).skip(1)).map(|(a, b)| model.separation(a, b)).sum::<f32>()
        };
        let places = free_samples(model, system, twins[0], 400);
        let mut agreements = Vec::new();
        let mut bends = 0;
        let sampling = Sampling { spacing: 0.01, pad: 0.03 };
        let is_bent = |path: &&[f32]| {
            let ends = model.unwrapped([&path[..dofs], &path[path.len() - dofs..]].into_iter());
            !twins[0].check_edges(&ends, sampling).unwrap()[0]
        };
        let paths = |count: usize| places.windows(count * dofs).step_by(dofs).filter(is_bent).take(5);
        for path in [3, 4, 7, 20, 40, 300].into_iter().flat_map(paths) {
            let [cpu, gpu] = twins.map(|collision| block_on(collision.smooth(path, 7, sampling)).unwrap());
            for smoothed in [&cpu, &gpu] {
                assert_eq!(smoothed[..dofs], path[..dofs]);
                assert!(model.separation(&smoothed[smoothed.len() - dofs..], &path[path.len() - dofs..]) < TOLERANCE);
                assert!(length(smoothed) <= length(path) + TOLERANCE);
            }
            bends += usize::from(cpu.len() > 2 * dofs && length(&cpu) < 0.9 * length(path));
            // Waypoints along a straight stretch tie, so the curves are compared, at even shares of their lengths.
            let resampled = |path: &[f32]| {
                let place = |share: usize| {
                    let wanted = length(path) * share as f32 / 32.0;
                    let last = (1..path.len() / dofs).find(|at| length(&path[..(at + 1) * dofs]) >= wanted).unwrap();
                    let (from, to) = path[(last - 1) * dofs..][..2 * dofs].split_at(dofs);
                    let along = (wanted - length(&path[..last * dofs])) / model.separation(from, to);
                    Vec::from_iter(from.iter().zip(to).map(|(a, b)| a + (b - a) * along))
                };
                Vec::from_iter((1..32).flat_map(place))
            };
            agreements.push(close(&resampled(&cpu), &resampled(&gpu)));
        }
        // One sample that rounding tips changes all that follows.
        let same = agreements.iter().filter(|same| **same).count();
        assert!(bends > 2 && 10 * same >= 9 * agreements.len(), "{bends} bend, and {agreements:?}");
    });
}

#[test]
fn walkers_agree_with_their_twin() {
    with_twins(|system, model, twins| {
        let dofs = model.dofs.len();
        let places = free_samples(model, system, twins[0], 290);
        let mut aims = [Nodes::default(), Nodes::default()];
        places.chunks(dofs).skip(200).enumerate().for_each(|(i, q)| aims[i % 2].push(q));
        let tasks: Vec<WalkerTask> = (0..200)
            .map(|i| WalkerTask {
                legs: i % 4,
                descents: i % 3 * (1 + i / 190 * 4),
                aim: [0, 1, 0, 1, NONE][i as usize % 5],
            })
            .collect();
        for (brownian_span, leap) in [(0.0, false), (1.0, true)] {
            let sampling = Sampling { spacing: 0.05, pad: 0.0 };
            let walk = Walk {
                origins: &places[..200 * dofs],
                tasks: &tasks,
                aims: aims.each_ref(),
                key: 9,
                target_key: 0,
                lengths: [0.1, 2.0],
                brownian_span,
                leap,
                sampling,
            };
            let [cpu, gpu] = twins.map(|collision| block_on(collision.walk(&walk)).unwrap());
            assert!(
                cpu.iter().any(|trail| trail.joined.is_some())
                    && cpu.iter().any(|trail| trail.waypoints.len() > 3 * dofs)
            );
            let same = |(a, b): (WalkerRecord, WalkerRecord)| {
                close(a.waypoints, b.waypoints)
                    && (a.joined, a.is_descending) == (b.joined, b.is_descending)
                    && (a.joined.is_some() || close(&[a.score], &[b.score]))
            };
            let agreements: Vec<bool> = cpu.iter().zip(gpu.iter()).map(same).collect();
            assert_nearly_all(
                agreements.iter().zip(&tasks).filter(|(_, task)| task.descents == 0).map(|(same, _)| *same),
            );
            // Moves of joints that carry no control point tie, and rounding picks among them.
            assert!(agreements.iter().filter(|same| **same).count() >= 185);
        }
    });
}

#[test]
fn capsule_distances_agree_with_the_exact_ones_on_both_backends() {
    use crate::geometry::{Convex, Core, Placed, approach, tests::random_vector};
    let mut random = Xoshiro256PlusPlus::seed_from_u64(9);
    let pair = |index: usize| {
        let [a, b, c, d] = [(); 4].map(|()| random_vector(&mut random, 1.0));
        // Balls, and parallel capsules, among them.
        [[a, b, c, d], [a, a, c, d], [a, b, c, c], [a, a, c, c], [a, b, c, c + (b - a) * 0.7]][index % 5]
    };
    let ends: Vec<[Vec3; 4]> = (0..1001).map(pair).collect();
    let pairs: Vec<Capsules> = ends.iter().map(|ends| ends.map(|end| end.push(0.1).cast::<f32>().into())).collect();
    let cpu = Cpu::new();
    for kernels in std::iter::once(&cpu as &dyn Kernels).chain(test_gpu().map(|gpu| gpu as &dyn Kernels)) {
        let found = kernels.measure_capsules(&pairs, &Deadline::NEVER).unwrap();
        assert_eq!(found.len(), ends.len());
        for (found, [a, b, c, d]) in found.iter().zip(&ends) {
            let [first, second] = [[*a, *b], [*c, *d]].map(|ends| Convex { core: Core::Segment(ends), radius: 0.1 });
            let exact =
                approach(Placed { convex: &first, pose: None }, Placed { convex: &second, pose: None }, |_, _| false);
            assert!(
                (f64::from(found.gap) - exact.distance).abs() < 1e-4
                    && Vec3::from(found.normal.map(f64::from)).dot(&exact.normal) > 0.999
            );
        }
    }
}
