//! The verifier against the oracle, for every pair of kinds of shape, at rest and in motion.
//!
//! Most cases are what random poses never hit: equal sizes, shared planes, whole-number places, quarter turns,
//! one body inside the other, and steps of no length. `WAYFIELD_CASES` sets how many there are.

use std::f64::consts::FRAC_PI_2;

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;
use wayfield::{Fault, Plan, Scene};

use crate::oracle::{Body, Form, Point, add, collide, norm, winding_number};
use crate::support::{Scratch, check_both_ways};

type Random = Xoshiro256PlusPlus;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Point,
    Cuboid,
    TwoCuboids,
    /// An L-shaped polygon, or its prism.
    Outline,
    Map,
    Ball,
    Capsule,
    CuboidMesh,
    /// Some cubes of a lattice as one mesh, with hollows, separate shells and shared edges.
    CubesMesh,
    HollowMesh,
    Sheet,
    OctahedronMesh,
    Cylinder,
    Cone,
    Cloud,
}

use Kind::*;
const PLANAR: [Kind; 7] = [Point, Cuboid, TwoCuboids, Outline, Map, Ball, Capsule];
const SPATIAL: [Kind; 8] = [CuboidMesh, CubesMesh, HollowMesh, Sheet, OctahedronMesh, Cylinder, Cone, Cloud];
/// The map spans this many cells of half a metre, and the bounds twice that.
const CELLS: usize = 48;
const SECONDS: f64 = 1000.0;

struct Case {
    random: Random,
    scratch: Scratch,
    spatial: bool,
    files: usize,
}

impl Case {
    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        *choices.choose(&mut self.random).unwrap()
    }

    fn vector(&mut self, choices: &[f64]) -> Point {
        [self.pick(choices), self.pick(choices), if self.spatial { self.pick(choices) } else { 0.0 }]
    }

    fn list(&self, point: Point) -> Vec<f64> {
        point[..2 + usize::from(self.spatial)].to_vec()
    }

    fn file(&mut self, ending: &str, content: String) -> String {
        self.files += 1;
        let name = format!("{}.{ending}", self.files);
        self.scratch.write(&name, content);
        name
    }

    /// Writes the faces as exporters do: with corners shared or not, inside out, double-sided or wound any way.
    fn mesh(&mut self, faces: &[[Point; 3]], may_scramble: bool) -> String {
        let style = self.random.random_range(0..if may_scramble { 6 } else { 4 });
        let mut text = String::new();
        for face in faces {
            face.iter().for_each(|[x, y, z]| text += &format!("v {x} {y} {z}\n"));
            text += match style {
                3 => "f -1 -2 -3\n",
                4 => "f -1 -2 -3\nf -3 -2 -1\n",
                5 if self.random.random() => "f -1 -2 -3\n",
                _ => "f -3 -2 -1\n",
            };
        }
        format!("{{ mesh = '{}' }}", self.file("obj", text))
    }

    /// The two faces of one side of a box, cut along either diagonal.
    fn side(&mut self, centre: Point, half: Point, axis: usize, sign: f64) -> [[Point; 3]; 2] {
        let mut corners = [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]].map(|[u, v]| {
            let mut unit = [sign; 3];
            (unit[(axis + 1) % 3], unit[(axis + 2) % 3]) = (u * sign, v);
            [0, 1, 2].map(|k| centre[k] + unit[k] * half[k])
        });
        corners.rotate_left(self.random.random_range(0..2));
        [[corners[0], corners[1], corners[2]], [corners[0], corners[2], corners[3]]]
    }

    /// The surface of the union of some equal boxes on a lattice.
    fn surface(&mut self, centres: &[Point], half: Point) -> Vec<[Point; 3]> {
        let mut faces = Vec::new();
        for (&centre, side) in centres.iter().flat_map(|centre| (0..6).map(move |side| (centre, side))) {
            let sign = if side % 2 == 0 { 1.0 } else { -1.0 };
            let mut next = centre;
            next[side / 2] += 2.0 * sign * half[side / 2];
            if !centres.contains(&next) {
                faces.extend(self.side(centre, half, side / 2, sign));
            }
        }
        assert!(centres.iter().all(|&centre| (winding_number(&faces, centre) - 1.0).abs() < 1e-9));
        faces
    }

    /// A shape as a scene file gives it, and as the oracle sees it.
    fn shape(&mut self, kind: Kind) -> (String, Vec<(Point, Form)>) {
        let half = self.vector(&[0.5, 0.5, 0.5, 0.25, 1.0]);
        let [size, other, _] = half;
        let sides = self.list(half.map(|v| 2.0 * v));
        let alone = |form: Form| vec![([0.0; 3], form)];
        let boxes = |centres: &[Point], half: Point| centres.iter().map(|&at| (at, Form::Rounded(half, 0.0))).collect();
        match kind {
            Point => (String::new(), alone(Form::Rounded([0.0; 3], 0.0))),
            Cuboid => (format!("{{ box = {sides:?} }}"), alone(Form::Rounded(half, 0.0))),
            TwoCuboids => {
                let shift = self.pick(&[[0.0, other, 0.0], [size, other, 0.0], [0.0, 0.0, half[2]]]);
                let centres = [shift, shift.map(|v| -v)];
                let [a, b] = centres.map(|at| format!("{{ box = {sides:?}, at = {:?} }}", self.list(at)));
                (format!("[{a}, {b}]"), boxes(&centres, half))
            }
            Outline => {
                let ring = "[[-1, -1], [1, -1], [1, 0], [0, 0], [0, 1], [-1, 1]]";
                let text = match self.spatial {
                    true => format!("{{ prism = {{ polygon = {ring}, height = {} }} }}", 2.0 * half[2]),
                    false => format!("{{ polygon = {ring} }}"),
                };
                (text, boxes(&[[-0.5, -0.5, 0.0], [0.5, -0.5, 0.0], [-0.5, 0.5, 0.0]], [0.5, 0.5, half[2]]))
            }
            Map => {
                let half = self.vector(&[0.25]);
                let count = self.pick(&[1, 3, 12]);
                let centres = Vec::from_iter((0..count).map(|_| self.vector(&[-0.75, -0.25, 0.25, 0.25, 0.75])));
                let depth = if self.spatial { CELLS } else { 1 };
                let mut cells = vec![0; CELLS * CELLS * depth];
                for centre in &centres {
                    let [x, y, z] = centre.map(|v| (2.0 * v + CELLS as f64 / 2.0) as usize);
                    cells[(z % depth * CELLS + y) * CELLS + x] = 1u8;
                }
                (self.npy(&cells), boxes(&centres, half))
            }
            Ball => {
                let name = if self.spatial { "sphere" } else { "circle" };
                (format!("{{ {name} = {size} }}"), alone(Form::Rounded([0.0; 3], size)))
            }
            Capsule => {
                let [from, to] = [-size, size].map(|x| self.list([x, 0.0, 0.0]));
                let text = format!("{{ capsule = {{ from = {from:?}, to = {to:?}, radius = {other} }} }}");
                (text, alone(Form::Rounded([size, 0.0, 0.0], other)))
            }
            CuboidMesh => {
                let faces = self.surface(&[[0.0; 3]], half);
                (self.mesh(&faces, true), alone(Form::Rounded(half, 0.0)))
            }
            CubesMesh | HollowMesh => {
                let lattice = (0..27).map(|n| [n % 3, n / 3 % 3, n / 9].map(|k| f64::from(k) - 1.0));
                let share = if kind == HollowMesh { 1.0 } else { self.pick(&[0.1, 0.4]) };
                let mut centres = Vec::from_iter(lattice.filter(|_| self.random.random_bool(share)));
                centres.retain(|&centre| centre != [0.0; 3] && centre != [1.0, 0.0, 0.0]);
                centres.push([1.0, 0.0, 0.0]);
                let faces = self.surface(&centres, [0.5; 3]);
                (self.mesh(&faces, false), boxes(&centres, [0.5; 3]))
            }
            Sheet => {
                let faces = self.side([0.0; 3], [size, other, 0.0], 2, 1.0);
                (self.mesh(&faces, true), alone(Form::Rounded([size, other, 0.0], 0.0)))
            }
            OctahedronMesh => {
                let face = |bits: i32| {
                    let [x, y, z] = [0, 1, 2].map(|k| size * f64::from(2 * (bits >> k & 1) - 1));
                    let [a, b, c] = [[x, 0.0, 0.0], [0.0, y, 0.0], [0.0, 0.0, z]];
                    if x * y * z > 0.0 { [a, b, c] } else { [a, c, b] }
                };
                (self.mesh(&Vec::from_iter((0..8).map(face)), true), alone(Form::Octahedron(size)))
            }
            Cylinder | Cone => {
                let top = if kind == Cone { self.pick(&[0.0, 0.25]) } else { size };
                let text = format!("{{ cone = {{ radius = {size}, top_radius = {top}, height = {} }} }}", 2.0 * other);
                (text, alone(Form::Cone(size, top, other)))
            }
            Cloud => {
                let points = [self.vector(&[-2.0, 0.0, 2.0]), self.vector(&[-0.25, 0.0, 0.5])];
                let rows = String::from_iter(points.map(|[x, y, z]| format!("{x} {y} {z}\n")));
                let header =
                    "ply\nformat ascii 1.0\nelement vertex 2\nproperty float x\nproperty float y\nproperty float z";
                let name = self.file("ply", format!("{header}\nend_header\n{rows}"));
                let text = format!("{{ cloud = {{ path = '{name}', radius = 0.125 }} }}");
                (text, points.map(|at| (at, Form::Rounded([0.0; 3], 0.125))).into())
            }
        }
    }

    fn npy(&mut self, cells: &[u8]) -> String {
        let shape = vec![CELLS.to_string(); 2 + usize::from(self.spatial)].join(", ");
        let header = format!("{:<117}\n", format!("{{'descr': '|u1', 'fortran_order': False, 'shape': ({shape}), }}"));
        self.scratch.write("map.npy", [b"\x93NUMPY\x01\x00\x76\x00", header.as_bytes(), cells].concat());
        "map = 'map.npy'".into()
    }

    /// A motion near the origin. If `is_square`, it keeps to a lattice of quarter metres and does not turn.
    fn body(&mut self, forms: Vec<(Point, Form)>, moves: bool, is_square: bool) -> Body {
        let mut middle = self.vector(&[0.0, 0.0, 0.0, 0.0, 0.25, 0.5, -0.5, 1.0, -1.0, 1.5]);
        if self.random.random_bool(0.4) {
            // As far to one side as two half sizes add up to.
            middle = [0.0; 3];
            middle[self.random.random_range(0..2 + usize::from(self.spatial))] =
                self.pick(&[0.5, 0.75, 1.0, 1.0, 1.5, 2.0]);
        }
        let mut axis = if self.spatial {
            self.pick(&[[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]])
        } else {
            [0.0, 0.0, 1.0]
        };
        let mut angles = [self.pick(&[0.0, 0.0, FRAC_PI_2, 2.0 * FRAC_PI_2]); 2];
        let mut way = [0.0; 3];
        if moves {
            way[self.random.random_range(0..2 + usize::from(self.spatial))] = self.pick(&[1.0, -1.0]);
        }
        if !is_square && self.random.random() {
            let mut wobble = |v: f64| v + self.random.random_range(-0.5..0.5);
            middle = [wobble(middle[0]), wobble(middle[1]), if self.spatial { wobble(middle[2]) } else { 0.0 }];
            axis = if self.spatial { axis.map(&mut wobble) } else { axis };
            angles = angles.map(wobble);
        }
        if !is_square && moves {
            way = add(way, self.vector(&[0.0, 0.0, 0.5, -1.0]), 1.0);
            angles[1] += self.pick(&[0.0, 0.0, FRAC_PI_2, -1.0]);
        }
        let [before, after] = self.pick(&[[4.0, 4.0], [4.0, 0.0], [0.0, 4.0], [0.0, 0.0], [0.25, 0.25], [4.0, -1.0]]);
        let places = [add(middle, way, -before), add(middle, way, after)];
        angles[1] = if moves { angles[1] } else { angles[0] };
        Body { forms, places, axis: axis.map(|v| v / norm(axis)), angles, spatial: self.spatial }
    }

    fn configuration(&self, body: &Body, end: usize) -> Vec<f64> {
        let (sin, cos) = (body.angles[end] / 2.0).sin_cos();
        let turn =
            if self.spatial { [&body.axis.map(|v| v * sin)[..], &[cos]].concat() } else { vec![body.angles[end]] };
        [self.list(body.places[end]), turn].concat()
    }

    /// A robot's table in the scene file, and its path in the plan.
    fn robot(&self, name: &str, shape: &str, body: &Body) -> (String, serde_json::Value) {
        let ends = [0, 1]
            .map(|end| if shape.is_empty() { self.list(body.places[end]) } else { self.configuration(body, end) });
        let kind =
            if shape.is_empty() { "kind = 'translating'".into() } else { format!("kind = 'rigid'\nshape = {shape}") };
        let table = format!("[[robot]]\nname = '{name}'\n{kind}\nstart = {:?}\ngoal = {:?}\n", ends[0], ends[1]);
        (table, serde_json::json!({ "name": name, "times": [0.0, SECONDS], "waypoints": ends }))
    }
}

/// What the verifier and the oracle agree on.
#[derive(Debug, PartialEq)]
enum Verdict {
    Apart,
    Touching,
    Refused,
}

/// Runs one case, and describes it if the two disagree.
fn run(seed: u64) -> Result<Verdict, String> {
    let mut case = Case {
        random: Random::seed_from_u64(seed),
        scratch: Scratch::new(),
        spatial: !seed.is_multiple_of(4),
        files: 0,
    };
    let kinds = [&PLANAR[..], if case.spatial { &SPATIAL } else { &[] }].concat();
    let number = (seed / 4) as usize;
    let mut kinds = [kinds[number % kinds.len()], kinds[number / kinds.len() % kinds.len()]];
    kinds = if kinds[0] == Map { [case.pick(&[Point, Cuboid]), kinds[1]] } else { kinds };
    let is_square = case.random.random_bool(0.6);
    let margin = case.pick(&[0.0, 0.0, 0.0, 0.0, 0.0, 0.25]);
    let [(shape, forms), (other_shape, other_forms)] = kinds.map(|kind| case.shape(kind));
    let moves = kinds[1] == Point || kinds[1] != Map && case.random.random();
    let robot = case.body(forms, true, is_square);
    let mut other = case.body(other_forms, moves, is_square);

    let (mut text, path) = case.robot("a", &shape, &robot);
    let mut paths = vec![path];
    let corner = case.vector(&[CELLS as f64 / 4.0]);
    let mut world = format!("bounds = {:?}", [-2.0, 2.0].map(|side| case.list(corner.map(|v| side * v))));
    if kinds[1] == Map {
        world = format!("{other_shape}\nresolution = 0.5");
        // An array's first cell lies at the origin, so both bodies go to its middle.
        other = Body { places: [corner; 2], angles: [0.0; 2], ..other };
    } else if kinds[1] == Point || case.random.random_bool(0.3) {
        let (table, path) = case.robot("b", &other_shape, &other);
        text += &table;
        paths.push(path);
    } else if moves || other_shape.starts_with('[') {
        let rows = [0, 1].map(|end| [vec![end as f64 * SECONDS], case.configuration(&other, end)].concat());
        text += &format!("[[obstacle]]\nshape = {other_shape}\nmotion = {rows:?}\n");
    } else {
        let q = case.configuration(&other, 0);
        let pose = if case.spatial {
            format!("at = {:?}, quaternion = {:?}", &q[..3], &q[3..])
        } else {
            format!("at = {q:?}")
        };
        text += &format!("[[obstacle]]\nshape = {{ {pose}, {}\n", &other_shape[1..]);
    }
    let robot =
        if kinds[1] == Map { Body { places: robot.places.map(|at| add(at, corner, 1.0)), ..robot } } else { robot };
    if kinds[1] == Map {
        (text, paths[0]) = case.robot("a", &shape, &robot);
    }
    let text = format!("[world]\n{world}\nmargin = {margin}\n{text}");
    let scene = Scene::load(case.scratch.write("scene.toml", &text)).unwrap();
    let plan: Plan = serde_json::from_value(serde_json::json!({ "paths": paths })).unwrap();
    let fault = check_both_ways(&scene, &plan).fault;
    judge([&robot, &other], kinds, margin, is_square, fault.as_ref())
        .map_err(|wrong| format!("{wrong} in case {seed}, {kinds:?}: {fault:?}\n{text}"))
}

fn judge(
    bodies: [&Body; 2],
    kinds: [Kind; 2],
    margin: f64,
    is_square: bool,
    fault: Option<&Fault>,
) -> Result<Verdict, String> {
    let level = |t: f64, ceiling: f64, grain: f64| bodies[0].at(t).least_level(&bodies[1].at(t), ceiling, grain);
    // For some forms the level is less than the distance, and a start inside the margin has leave to be there.
    let is_exact = !kinds.iter().any(|kind| matches!(kind, OctahedronMesh | Cylinder | Cone));
    let kept = if is_exact && margin > 0.0 && level(0.0, margin, 0.04) > margin / 2.0 + 0.04 { margin } else { 0.0 };
    let times = || (0..=32).map(|step| f64::from(step) / 32.0);
    let Some(fault) = fault else {
        return match times().find(|&t| collide(bodies, t, kept)) {
            Some(t) => Err(format!("a collision at {t} is proven clear")),
            None => Ok(if level(0.5, 0.1, 0.1) < 1e-3 { Verdict::Touching } else { Verdict::Apart }),
        };
    };
    let t = fault.time / SECONDS;
    if level(t, margin / 2.0 + 0.1, 0.05) > margin / 2.0 + 0.05 {
        return Err("nothing is near".into());
    }
    // Square bodies on a lattice overlap deeply or not at all, so here touching must have been allowed.
    let is_block =
        |kind: &Kind| matches!(kind, Cuboid | TwoCuboids | Outline | Map | CuboidMesh | CubesMesh | HollowMesh);
    let is_plain = |kind: &Kind| matches!(kind, Cuboid | Outline | CuboidMesh | HollowMesh);
    let is_decided = kinds.iter().all(is_block)
        || kinds.iter().any(is_plain) && kinds.iter().any(|kind| matches!(kind, Point | Sheet));
    if is_square && margin == 0.0 && is_decided {
        let later = [0.0, 0.004, 0.008, 0.016, 0.03, 0.06, 0.12, 0.25, 0.5, 1.0].map(|delay| (t + delay).min(1.0));
        let is_deep = |&t: &f64| collide(bodies, t, 0.0) || level(t, 0.0, 0.03) < -1e-6;
        if !later.iter().any(is_deep) && !times().any(|t| collide(bodies, t, 0.0)) {
            return Err("touching is refused".into());
        }
    }
    Ok(Verdict::Refused)
}

#[test]
fn the_verifier_agrees_with_the_oracle() {
    // Sheets that touch or barely overlap, and a point at the edges of a mesh that turns.
    let rare = [
        59862, 63103, 71562, 77131, 84703, 87939, 94722, 5113, 12821, 31237, 37001, 42029, 43245, 43661, 48305, 50983,
        55507,
    ];
    let cases: u64 = std::env::var("WAYFIELD_CASES").map_or(2700, |count| count.parse().unwrap());
    let verdicts: Vec<_> = (0..cases).into_par_iter().chain(rare).map(run).collect();
    let wrong = Vec::from_iter(verdicts.iter().filter_map(|verdict| verdict.as_ref().err().cloned()));
    assert!(wrong.is_empty(), "{} disagreements:\n{}", wrong.len(), wrong.join("\n"));
    for kind in [Verdict::Apart, Verdict::Touching, Verdict::Refused] {
        let count = verdicts.iter().flatten().filter(|verdict| **verdict == kind).count() as u64;
        println!("{kind:?}: {count} of {cases}");
        assert!(count > cases / 100);
    }
}
