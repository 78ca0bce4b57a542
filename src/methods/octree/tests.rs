//! Trees against the exact geometry, the shader against its twin, and the search against brute force.

use std::sync::Arc;
use std::time::Duration;

use rand::{RngExt, SeedableRng};

use super::straighten::straighten;
use super::*;
use crate::base::budget::Deadline;
use crate::base::threads;
use crate::compute::motion::{ObstacleModel, SphereModel};
use crate::compute::test_gpu;
use crate::geometry::{Axis, Bitmap, Class, Cuboid, Dims, Map, Place, Transform, Vec3, apply};
use crate::query::Random;
use crate::verify::Verifier;
use crate::{Backend, Hardware, Method, Obstacle, Options, Plan, Planner, Pose, Scene, Shape};

/// An arm that can hit itself, the bounds, every kind of primitive and a prism that only the field sees.
const ARM_JOINTS: &str = r#"
world = { bounds = [[-0.8, -1, -0.3], [1, 1, 0.95]], margin = 0.01 }
obstacle = [
  { shape = { box = [1.2, 1.2, 0.1], at = [0, 0, -0.05] }, may_touch = ["foot", "post"] },
  { shape = { sphere = 0.15, at = [0.4, 0.35, 0.5] } },
  { shape = { box = [0.3, 0.1, 0.2], at = [-0.45, 0.1, 0.4], rpy = [0.3, 0.5, 0.7] } },
  { shape = { capsule = { from = [0.1, -0.5, 0.2], to = [0.5, -0.4, 0.8], radius = 0.05 } } },
  { shape = { cylinder = { radius = 0.1, height = 0.4 }, at = [0, 0.5, 0.7], rpy = [1, 0, 0] } },
  { shape = { cone = { radius = 0.2, top_radius = 0.05, height = 0.4 }, at = [-0.2, -0.4, 0.2] } },
  { shape = { prism = { polygon = [[0, 0], [0.4, 0], [0.3, 0.3], [0, 0.4]], height = 0.3 }, at = [-0.6, -0.6, 0.7] } },
]

[[robot]]
kind = "arm"
urdf = """<robot name="arm"><link name="foot"><collision><geometry><box size="0.3 0.2 0.1"/></geometry></collision></link>
<link name="post"><collision><origin xyz="0 0 0.15"/><geometry><cylinder radius="0.05" length="0.3"/></geometry></collision></link>
<link name="boom"><collision><origin xyz="0.2 0 0"/><geometry><box size="0.4 0.06 0.06"/></geometry></collision></link>
<link name="jib"><collision><origin xyz="0.2 0 0" rpy="0 1.57 0"/><geometry><cylinder radius="0.04" length="0.4"/></geometry></collision></link>
<joint name="turn" type="continuous"><parent link="foot"/><child link="post"/><axis xyz="0 0 1"/></joint>
<joint name="tilt" type="revolute"><parent link="post"/><child link="boom"/><origin xyz="0 0 0.3"/>
  <axis xyz="0 1 0"/><limit lower="-1.5" upper="0.5"/></joint>
<joint name="fold" type="revolute"><parent link="boom"/><child link="jib"/><origin xyz="0.4 0 0"/>
  <axis xyz="0 1 0"/><limit lower="-3" upper="3"/></joint></robot>"""
start = [0, -0.3, 0.1]
goal = [0, -0.3, 0.1]
"#;

/// Two discs, which meet each other, in four degrees of freedom.
const DISCS: &str = r#"
world = { bounds = [[0, 0], [4, 3]], margin = 0.05 }
obstacle = [{ shape = { box = [1, 1], at = [2, 0.5] } }]
robot = [
  { name = "a", kind = "translating", shape = { circle = 0.3 }, start = [0.5, 0.5], goal = [0.5, 0.5] },
  { name = "b", kind = "translating", shape = { circle = 0.4 }, start = [3.3, 2], goal = [3.3, 2] },
]
"#;

/// An L-shaped body among shapes of every planar kind.
const BODY: &str = r#"
world.bounds = [[0, 0], [8, 6]]
obstacle = [
  { shape = { circle = 0.7, at = [2, 4.3] } },
  { shape = { box = [0.1, 2], at = [4, 1] } },
  { shape = { capsule = { from = [5, 5], to = [7, 4.4], radius = 0.3 } } },
  { shape = { polygon = [[5.5, 1], [7.5, 1], [7.5, 2.8], [6.8, 1.7]] } },
]

[[robot]]
kind = "rigid"
shape = { polygon = [[0, 0], [1.1, 0], [1.1, 0.2], [0.2, 0.2], [0.2, 0.7], [0, 0.7]] }
start = [1, 1, 0]
goal = [1, 1, 0]
"#;

/// Each with the cell count for its tree.
fn scenes() -> [(Scene, u32); 3] {
    [(BODY, 64), (ARM_JOINTS, 64), (DISCS, 16)].map(|(text, cells)| (Scene::from_toml(text).unwrap(), cells))
}

fn plan(planner: &mut Planner, scene: &Scene, cells: u32) -> Plan {
    let time_limit = Duration::from_secs(240);
    let options = Options { planner: Method::Octree, cell_count: Some(cells), time_limit, ..Options::default() };
    planner.plan(scene, &options).unwrap()
}

fn planner(backend: Backend) -> Planner {
    Planner::new(&Hardware { backend, ..Hardware::default() }).unwrap()
}

fn tree(backend: Backend, scene: &Scene, cells: u32) -> Arc<Octree> {
    let plan = plan(&mut planner(backend), scene, cells);
    // A level of many cells waits for each tier of the pyramid and each stride. The first two have few.
    let large_levels = u64::from(cells.ilog2()) - 2;
    assert!(plan.stats.readbacks <= 7 * large_levels + 4, "{:?}", plan.stats);
    plan.diagnostics.tree.unwrap_or_else(|| panic!("{:?}", plan.reason))
}

/// Random configurations, and whether each is free by the exact geometry.
fn judged_samples(scene: &Scene, count: usize) -> (Vec<Vec<f64>>, Vec<bool>) {
    let system = System::new(&scene.world, &scene.robots);
    let mut random = Random::seed_from_u64(7);
    let verifier = Verifier::new(&system, Deadline::NEVER);
    let samples = Vec::from_iter((0..count).map(|_| system.random_configuration(&mut random)));
    let free = threads::map(&samples, |q| verifier.at(q, scene.world.margin).unwrap().is_none());
    (samples, free)
}

/// The class of each sample's leaf, which must agree with the exact geometry.
fn sound_classes(tree: &Octree, (samples, free): &(Vec<Vec<f64>>, Vec<bool>)) -> Vec<Class> {
    let classes = Vec::from_iter(samples.iter().map(|q| tree.class(&tree.leaf_at(q))));
    for ((q, &class), &is_free) in samples.iter().zip(&classes).zip(free) {
        assert_ne!(class, if is_free { Class::Full } else { Class::Empty }, "at {q:?}");
    }
    classes
}

#[test]
fn empty_cells_hold_no_collision_and_full_ones_nothing_else_on_both_backends() {
    const SAMPLES: usize = 100_000;
    for (scene, cells) in scenes() {
        let backends = [Backend::Cpu].into_iter().chain(test_gpu().map(|_| Backend::Gpu));
        let samples = judged_samples(&scene, SAMPLES);
        let classes = Vec::from_iter(backends.map(|backend| sound_classes(&tree(backend, &scene, cells), &samples)));
        for found in &classes {
            for class in Class::ALL {
                let count = found.iter().filter(|&&other| other == class).count();
                assert!(count > SAMPLES / 100, "only {count} samples are in {class:?} cells");
            }
            // An inner sphere can show a cell empty where its leaves, which swing farther, cannot. The twin's
            // lanes descend together, so it meets more leaves, and stacks other cells. In all else only rounding may
            // tip one.
            let differences = found.iter().zip(&classes[0]).filter(|(a, b)| a != b);
            let (unproven, others): (Vec<_>, Vec<_>) = differences.partition(|&(a, b)| *a.max(b) == Class::Promising);
            let counts = [unproven.len(), others.len()];
            assert!(counts[0] < SAMPLES / 100 && counts[1] < SAMPLES / 2000, "the twins differ on {counts:?} samples");
        }
    }
}

#[test]
fn swept_volumes_hold_their_bodies_however_the_later_joints_stand() {
    for (scene, _) in scenes() {
        let system = System::new(&scene.world, &scene.robots);
        let frame = Transform::identity();
        let nothing = ObstacleModel { frame, primitives: Vec::new(), owners: Vec::new(), field: None };
        let model = SphereModel::for_cells(&system, &nothing, 0.01, None);
        let mut random = Random::seed_from_u64(5);
        for tier in (1..system.dofs.len()).cycle().take(600) {
            let poses = system.tree.poses(&system.random_configuration(&mut random));
            let records = &model.bodies[model.tier_bodies(tier)[0] as usize..];
            for (body, record) in system.bodies.iter().zip(records).filter(|(_, record)| record.rests == 0) {
                let carrier = record.frame.checked_sub(1).map_or(frame, |joint| poses[joint as usize]);
                let direction = Vec3::from_fn(|_, _| random.random_range(-1.0..1.0));
                for piece in body.solid.pieces() {
                    let point = body.frame.place(&poses, &piece.core.support(&direction));
                    let mut own = record.root..model.spheres[record.root as usize].skip;
                    let holds = |index: u32| {
                        let sphere = model.spheres[index as usize];
                        let centre = apply(&carrier, &sphere.centre.map(f64::from).into());
                        sphere.skip == index + 1 && (point - centre).norm() <= f64::from(sphere.radius) + 1e-5
                    };
                    assert!(own.any(holds), "tier {tier} misses {point:?}");
                }
            }
        }
    }
}

#[test]
fn an_edit_classifies_only_what_it_touches_and_gives_the_tree_of_the_new_world() {
    const SAMPLES: usize = 5000;
    let pebble = |x: f64| Obstacle::new("pebble", Shape::sphere(0.03).at(Pose::xyz(x, -0.1, 0.75)));
    let post = |x: f64| Obstacle::new("post", Shape::circle(0.1).at(Pose::xy(x, 3.0)));
    let mut floor = Scene::from_toml(BODY).unwrap();
    floor.world.map = Some(Arc::new(Map::new(Bitmap::new(Dims::planar(80, 60)), Transform::identity(), 0.1, false)));
    type Edit<'a> = &'a dyn Fn(&mut Scene, f64);
    let edits: [(Scene, Edit); 3] = [
        (Scene::from_toml(ARM_JOINTS).unwrap(), &|scene, x| scene.insert_obstacle(pebble(0.5 + x / 10.0)).unwrap()),
        (Scene::from_toml(BODY).unwrap(), &|scene, x| scene.insert_obstacle(post(3.0 + x)).unwrap()),
        (floor, &|scene, x| scene.set_map_cells([[3.05, 3.05]], x == 0.0).unwrap()),
    ];
    for (mut scene, edit) in edits {
        let mut kept = planner(Backend::Cpu);
        plan(&mut kept, &scene, 64);
        // Something comes, and then it moves or goes.
        for x in [0.0, 1.0] {
            edit(&mut scene, x);
            let plans = [plan(&mut kept, &scene, 64), plan(&mut planner(Backend::Cpu), &scene, 64)];
            let [repair, anew] = plans.each_ref().map(|plan| plan.stats.evaluations);
            assert!(0 < repair && repair < anew / 3, "{repair} against {anew}");
            let samples = judged_samples(&scene, SAMPLES);
            let [repaired, fresh] = plans.map(|plan| sound_classes(&plan.diagnostics.tree.unwrap(), &samples));
            // Which cells share their lanes can tip a few.
            let differences = repaired.iter().zip(&fresh).filter(|(a, b)| a != b).count();
            assert!(differences < SAMPLES / 500, "{differences}");
        }
    }
}

#[test]
fn the_ball_holds_the_hand_and_is_not_much_too_large() {
    let scene = Scene::load(concat!(env!("CARGO_MANIFEST_DIR"), "/scenes/pillars.toml")).unwrap();
    let system = System::new(&scene.world, &scene.robots);
    let mut random = Random::seed_from_u64(1);
    let hand = Hand::of(&system);
    let mut farthest = 0.0;
    let ball = hand.on_arm(&system, 1.0).links.pop().unwrap().frame;
    for _ in 0..2000 {
        let poses = system.tree.poses(&system.random_configuration(&mut random));
        let centre = apply(&ball.pose(&poses), &Vec3::zeros());
        for body in system.bodies.iter().filter(|body| body.frame.joint >= Some(hand::ARM_JOINTS)) {
            for piece in body.solid.pieces().map(|piece| piece.moved(&body.frame.pose(&poses))) {
                farthest = f64::max(farthest, piece.core.reach(&centre) + piece.radius);
            }
        }
    }
    assert!(farthest <= hand.radius + 1e-12 && hand.radius < 1.1 * farthest, "{farthest} and {}", hand.radius);
}

/// A tree of random cells over a box whose last axis wraps, and its leaves.
fn random_tree(random: &mut Random) -> (Octree, Vec<Cuboid>) {
    let mut tree = Octree::new([false, false, true].map(|wraps| Axis { low: 0.0, span: 16.0, wraps }).into());
    let mut class = |level: u32| {
        if level < 2 { Class::Mixed } else { Class::ALL[random.random_range(0..6usize).saturating_sub(2)] }
    };
    tree.grow(vec![Cuboid::default()], 4, |level, parents| Ok((0..8 * parents.len()).map(|_| class(level)).collect()))
        .unwrap();
    let mut leaves =
        Vec::from_iter((0..4096).map(|i| tree.leaf_at(&[i % 16, i / 16 % 16, i / 256].map(|k| f64::from(k) + 0.5))));
    leaves.sort_by_key(|leaf| leaf.node);
    leaves.dedup();
    (tree, leaves)
}

#[test]
fn neighbours_are_the_leaves_that_share_a_face() {
    let (tree, leaves) = random_tree(&mut Random::seed_from_u64(2));
    for leaf in &leaves {
        let centre = tree.centre(leaf);
        let mut found = Vec::new();
        let shares_face = |other: &&Cuboid| {
            let a = tree.extent(leaf, &centre);
            let b = tree.extent(other, &centre);
            let overlaps = [0, 1, 2].map(|k| a[k].end.min(b[k].end) - a[k].start.max(b[k].start));
            overlaps.contains(&0.0) && overlaps.iter().filter(|&&overlap| overlap > 0.0).count() == 2
        };
        tree.neighbours(leaf, Octree::DEEPEST, &mut |next| found.push(next));
        found.sort_by_key(|cell| cell.node);
        assert_eq!(found, Vec::from_iter(leaves.iter().filter(shares_face).copied()));
    }
}

#[test]
fn a_straightened_line_stays_in_its_chain() {
    let mut random = Random::seed_from_u64(3);
    let weights = [1.0, 0.7, 2.0, 1.0];
    let (tree, mut leaves) = random_tree(&mut random);
    leaves.retain(|leaf| tree.class(leaf) == Class::Empty);
    let mut cells = 0;
    let mut corners = 0;
    for _ in 0..200 {
        let [from, to] = [0; 2].map(|_| tree.centre(&leaves[random.random_range(0..leaves.len())]));
        let search = search::Search {
            tree: &tree,
            weights,
            deadline: &Deadline::NEVER,
            finest: Octree::DEEPEST,
            cost_factor: &|cell| (tree.class(cell) == Class::Empty).then_some(1.0),
            estimate: &|place| search::distance(&tree, &weights, place, &to),
        };
        let Some(chain) = search.run(&from, |cell| Ok(*cell == tree.leaf_at(&to))).unwrap() else { continue };
        let line = straighten(&tree, &weights, &chain, &from, &to);
        assert!(search::distance(&tree, &weights, &line[line.len() - 1], &to) < 1e-9);
        for (step, part) in line.windows(2).flat_map(|step| (0..=50).map(move |part| (step, f64::from(part) / 50.0))) {
            let q: Place = std::array::from_fn(|k| step[0][k] + (step[1][k] - step[0][k]) * part);
            let holds = |cell| {
                tree.extent(cell, &q).iter().zip(q).all(|(side, at)| side.start - 1e-5 < at && at < side.end + 1e-5)
            };
            assert!(chain.iter().any(holds), "{q:?} is outside");
        }
        (cells, corners) = (cells + chain.len(), corners + line.len());
    }
    assert!(cells > 1000 && corners < cells * 2 / 3, "{corners} corners for {cells} cells");
}
