//! The verifier and the trajectories against the oracle for whole motions: arms, cars and crowds, with margins,
//! allowances and moving obstacles.
//!
//! Obstacles are put right beside the motion, often at its start and at a round distance. `WAYFIELD_CASES` sets how
//! many cases there are.

use std::collections::BTreeMap;
use std::f64::consts::FRAC_PI_2;

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;
use wayfield::{
    Link, Obstacle, OccupancyGrid, Plan, Pose, Robot, Scene, SceneBuilder, Shape, Target, Trajectory,
    TrajectoryOptions, TrajectoryPoint,
};

use crate::motion_oracle::{ArmLink, Capsule, Mechanism, Solid, World, driven};
use crate::oracle::{Point, add, norm};
use crate::support::check_both_ways;

const JOINT_LIMIT: f64 = 3.0;
const ACCELERATION: f64 = 3.0;
const TIP_SPEED: f64 = 0.4;
/// The map has this many cells of a quarter metre on each side, about the origin.
const CELLS: usize = 128;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Family {
    PlanarArms,
    SpatialArms,
    Cars,
    Crowd,
    /// A lone disc or ball.
    Ball,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Outcome {
    Valid,
    LeftTheMargin,
    EnteredTheMargin,
    Refused,
    Timed,
}

struct Case {
    random: Xoshiro256PlusPlus,
    family: Family,
    spatial: bool,
    world: World,
    /// For each mechanism, its waypoints. All have one clock.
    paths: Vec<Vec<Vec<f64>>>,
    /// For each mechanism that is a car, the curvature and the length of each step.
    arcs: Vec<Vec<[f64; 2]>>,
    times: Vec<f64>,
    has_tip_speed: bool,
}

impl Case {
    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        *choices.choose(&mut self.random).unwrap()
    }

    /// A round value half of the time, and otherwise any up to `size`.
    fn value(&mut self, size: f64) -> f64 {
        if self.random.random() {
            size * self.pick(&[-1.0, -0.5, 0.0, 0.0, 0.5, 1.0])
        } else {
            self.random.random_range(-size..size)
        }
    }

    fn vector(&mut self, size: f64) -> Point {
        [self.value(size), self.value(size), if self.spatial { self.value(size) } else { 0.0 }]
    }

    fn list(&self, point: Point) -> Vec<f64> {
        point[..2 + usize::from(self.spatial)].to_vec()
    }

    fn add_mechanism(&mut self, mechanism: Mechanism, path: Vec<Vec<f64>>, arcs: Vec<[f64; 2]>) {
        self.world.mechanisms.push(mechanism);
        self.paths.push(path);
        self.arcs.push(arcs);
    }

    fn add_arm(&mut self, base: Point, steps: usize) {
        let mut links = Vec::new();
        let mut origin = base;
        for _ in 0..self.pick(&[1, 2, 3, 4]) {
            let length = self.pick(&[0.5, 0.5, 1.0]);
            let capsule = Capsule { ends: [[0.125, 0.0, 0.0], [length, 0.0, 0.0]], radius: self.pick(&[0.02, 0.05]) };
            let roll = if self.spatial { self.value(FRAC_PI_2) } else { 0.0 };
            links.push(ArmLink { origin, roll, slides: self.random.random_bool(0.2), capsule });
            origin = [length, 0.0, 0.0];
        }
        let mut path = vec![Vec::from_iter((0..links.len()).map(|_| self.value(1.5)))];
        for step in 0..steps {
            let next = path[step].iter().map(|value| (value + self.value(1.5)).clamp(-JOINT_LIMIT, JOINT_LIMIT));
            path.push(next.collect());
        }
        self.add_mechanism(Mechanism::Arm(links), path, Vec::new());
    }

    fn add_car(&mut self, at: Point, steps: usize) {
        let body = Capsule { ends: [[-0.25, 0.0, 0.0], [self.pick(&[0.5, 1.5]), 0.0, 0.0]], radius: 0.25 };
        let mut path = vec![vec![at[0], at[1], self.value(FRAC_PI_2)]];
        let mut arcs = Vec::new();
        while arcs.len() < steps {
            let arc = [self.pick(&[0.0, 0.0, 0.3, -3.0, 3.0]), self.pick(&[0.1, 0.1, -0.07, 0.0])];
            for _ in 0..self.pick(&[1, 4, 9]).min(steps - arcs.len()) {
                path.push(driven(&path[arcs.len()], arc[0], arc[1]));
                arcs.push(arc);
            }
        }
        self.add_mechanism(Mechanism::Car(body), path, arcs);
    }

    fn add_ball(&mut self, mut at: Point, stride: f64, steps: usize) {
        let mut path = vec![self.list(at)];
        for _ in 0..steps {
            at = add(at, self.vector(stride), 1.0);
            path.push(self.list(at));
        }
        let radius = self.pick(&[0.01, 0.125, 0.25]);
        self.add_mechanism(Mechanism::Ball(radius), path, Vec::new());
    }

    /// Every mechanism's configuration after a number of steps, which need not be whole.
    fn at(&self, steps: f64, on_arcs: bool) -> Vec<Vec<f64>> {
        let steps = steps.clamp(0.0, (self.paths[0].len() - 1) as f64);
        let step = (steps as usize).min(self.paths[0].len() - 2);
        let share = steps - step as f64;
        let place = |(path, arcs): (&Vec<Vec<f64>>, &Vec<[f64; 2]>)| match arcs.get(step).filter(|_| on_arcs) {
            Some([curvature, length]) => driven(&path[step], *curvature, share * length),
            None => path[step].iter().zip(&path[step + 1]).map(|(from, to)| from + share * (to - from)).collect(),
        };
        self.paths.iter().zip(&self.arcs).map(place).collect()
    }

    /// A box or a capsule at a chosen distance from some link at some time.
    fn solid_beside(&mut self) -> Solid {
        let when =
            if self.random.random_bool(0.4) { 0.0 } else { self.random.random_range(0.0..self.paths[0].len() as f64) };
        let robot = self.random.random_range(0..self.world.robots);
        let capsules = self.world.mechanisms[robot].capsules(&self.at(when, true)[robot]);
        let beside = self.pick(&capsules);
        let (margin, contact) = (self.world.margin, self.world.start_contact);
        let gap =
            self.pick(&[0.0, 0.3 * margin, 0.9 * margin, margin, margin + 0.02, 0.4, -0.5 * contact, -2.0 * contact]);
        // Mostly the distance is to be kept from the whole motion, as far as a few samples tell.
        let mut avoided = vec![beside];
        if self.random.random_bool(0.7) {
            let steps = (self.paths[0].len() - 1) as f64;
            let at = |sample: u32| self.at(steps * f64::from(sample) / 12.0, true).swap_remove(robot);
            avoided.extend((0..=12).flat_map(|sample| self.world.mechanisms[robot].capsules(&at(sample))));
        }
        let mut half = self.vector(1.0).map(|side| side.abs() + 0.02);
        half[2] = if self.spatial { half[2] } else { 100.0 };
        let (is_box, along, radius) = (self.random.random(), self.vector(1.0), self.pick(&[0.01, 0.25]));
        let mut way = self.vector(1.0);
        way[0] += f64::from(norm(way) == 0.0);
        let placed = |distance: f64| {
            let centre = add(beside.ends[1], way, distance / norm(way));
            let capsule = Capsule { ends: [centre, add(centre, along, 1.0)], radius };
            if is_box { Solid::Box { centre, half } } else { Solid::Capsule(capsule) }
        };
        let [mut near, mut far] = [0.0, 8.0];
        for _ in 0..48 {
            let middle = f64::midpoint(near, far);
            (near, far) = if avoided.iter().any(|capsule| placed(middle).gap(capsule) < gap) {
                (middle, far)
            } else {
                (near, middle)
            };
        }
        placed(far)
    }

    fn capsule_shape(&self, Capsule { ends, radius }: Capsule) -> Shape {
        Shape::capsule(self.list(ends[0]), self.list(ends[1]), radius)
    }

    /// A solid for the library. A box may be a mesh, or a stack of slabs.
    fn shape(&mut self, solid: Solid) -> Shape {
        let (centre, half) = match solid {
            Solid::Capsule(capsule) => return self.capsule_shape(capsule),
            Solid::Box { centre, half } => (centre, half),
        };
        if self.spatial && self.random.random_bool(0.4) {
            let corners = Vec::from_iter(
                (0..8).map(|bits| [0, 1, 2].map(|k| centre[k] + half[k] * f64::from(2 * (bits >> k & 1) - 1))),
            );
            let sides = [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]];
            return Shape::mesh(&corners, &sides.map(|[a, b, c, d]| [[a, b, c], [a, c, d]]).concat()).unwrap();
        }
        let slabs = self.pick(&[1, 1, 4]);
        let width = 2.0 * half[0] / f64::from(slabs);
        Shape::union((0..slabs).map(|slab| {
            let x = centre[0] - half[0] + width * (f64::from(slab) + 0.5);
            match self.spatial {
                true => Shape::cuboid(width, 2.0 * half[1], 2.0 * half[2]).at(Pose::xyz(x, centre[1], centre[2])),
                false => Shape::rectangle(width, 2.0 * half[1]).at(Pose::xy(x, centre[1])),
            }
        }))
    }

    /// A map with a few blocked cells near the robots' ways.
    fn map(&mut self) -> OccupancyGrid {
        let mut blocked = vec![false; CELLS * CELLS];
        let mut cells = Vec::new();
        for _ in 0..self.pick(&[1, 3]) {
            let path = self.paths[self.random.random_range(0..self.world.robots)].clone();
            let near = path.choose(&mut self.random).unwrap();
            let [column, row] = [0, 1].map(|k| (4.0 * (near[k] + self.value(1.0)) + CELLS as f64 / 2.0) as usize);
            for column in (column..CELLS).take(self.pick(&[1, 6])).filter(|_| row < CELLS) {
                blocked[row * CELLS + column] = true;
                let [x, y] = [column, row].map(|index| (index as f64 + 0.5 - CELLS as f64 / 2.0) / 4.0);
                cells.push(Solid::Box { centre: [x, y, 0.0], half: [0.125, 0.125, 100.0] });
            }
        }
        self.world.obstacles.push(cells);
        let corner = -(CELLS as f64) / 8.0;
        OccupancyGrid::new(&[CELLS, CELLS], &blocked).unwrap().resolution(0.25).origin(Pose::xy(corner, corner))
    }

    fn robot(&self, index: usize) -> Robot {
        let name = format!("r{index}");
        let path = &self.paths[index];
        let robot = match &self.world.mechanisms[index] {
            Mechanism::Ball(radius) => Robot::translating(name, self.ball(*radius)),
            Mechanism::Car(body) => Robot::car(name, self.capsule_shape(*body), 0.5, 1.0),
            Mechanism::Arm(links) => {
                let link = |(number, link): (usize, &ArmLink)| {
                    let joint = if link.slides { Link::prismatic } else { Link::revolute };
                    joint(format!("l{number}"), [-JOINT_LIMIT, JOINT_LIMIT])
                        .origin(Pose::from_rpy(link.origin, [link.roll, 0.0, 0.0]))
                        .shape(self.capsule_shape(link.capsule))
                };
                let arm = Robot::arm(name, links.iter().enumerate().map(link));
                if self.has_tip_speed {
                    let last = links.len() - 1;
                    let target = Target::position(format!("l{last}"), self.list(self.tip(&path[path.len() - 1])));
                    let target = target.point(self.list(links[last].capsule.ends[1])).max_speed(TIP_SPEED);
                    return arm.start(&path[0]).target(target);
                }
                arm
            }
        };
        robot.start(&path[0]).goal(&path[path.len() - 1])
    }

    fn ball(&self, radius: f64) -> Shape {
        if self.spatial { Shape::sphere(radius) } else { Shape::circle(radius) }
    }

    fn tip(&self, q: &[f64]) -> Point {
        self.world.mechanisms[0].capsules(q).last().unwrap().ends[1]
    }

    fn new(seed: u64) -> Self {
        let family =
            [Family::PlanarArms, Family::SpatialArms, Family::Cars, Family::Crowd, Family::Ball][seed as usize % 5];
        let world = World { mechanisms: Vec::new(), robots: 0, obstacles: Vec::new(), margin: 0.0, start_contact: 0.0 };
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let spatial = family == Family::SpatialArms || family == Family::Ball && random.random();
        let mut case = Self {
            random,
            family,
            spatial,
            world,
            paths: Vec::new(),
            arcs: Vec::new(),
            times: vec![0.0],
            has_tip_speed: false,
        };
        case.world.margin = case.pick(&[0.0, 0.05, 0.25]);
        case.world.start_contact = case.pick(&[0.0, 0.0, 0.004]);
        let steps = if family == Family::Cars { case.pick(&[2, 20]) } else { case.pick(&[1, 2, 4]) };
        case.world.robots = match family {
            Family::Crowd => case.pick(&[16, 20]),
            Family::Ball => 1,
            _ => case.pick(&[1, 1, 2]),
        };
        for index in 0..case.world.robots {
            let at = [(index % 4) as f64, (index / 4) as f64, 0.0];
            match family {
                Family::PlanarArms | Family::SpatialArms => case.add_arm(at.map(|v| 2.5 * v), steps),
                Family::Cars => case.add_car(at.map(|v| 2.5 * v), steps),
                Family::Crowd => case.add_ball(at.map(|v| 1.25 * v), 0.25, steps),
                Family::Ball => case.add_ball(at, 3.0, steps),
            }
        }
        let has_mover = family != Family::Crowd && case.random.random_bool(0.15);
        if has_mover {
            let at = case.vector(2.0);
            case.add_ball(at, 3.0 / steps as f64, steps);
        }
        case.has_tip_speed = matches!(case.world.mechanisms[..], [Mechanism::Arm(_)]) && case.random.random_bool(0.3);
        for step in 0..steps {
            let travel = |path: &Vec<Vec<f64>>| {
                let axes = if family == Family::Cars { 2 } else { path[0].len() };
                (0..axes).map(|k| (path[step + 1][k] - path[step][k]).powi(2)).sum::<f64>().sqrt()
            };
            let least = case.paths.iter().map(travel).fold(0.1, f64::max);
            let time = case.times[step] + least * case.pick(&[1.0, 1.0, 1.0, 2.5]);
            case.times.push(time);
        }
        case
    }

    fn scene(&mut self) -> Scene {
        let mut builder = SceneBuilder::new().margin(self.world.margin).allow_start_contact(self.world.start_contact);
        if !self.spatial
            && self.family != Family::PlanarArms
            && (self.family == Family::Crowd || self.random.random_bool(0.3))
        {
            builder = builder.map(self.map());
        } else {
            builder = builder.bounds(self.list([-16.0; 3]), self.list([16.0; 3]));
            for number in 0..self.pick(&[1, 1, 2]) {
                let solids = Vec::from_iter((0..self.pick(&[1, 2])).map(|_| self.solid_beside()));
                let shape = Shape::union(Vec::from_iter(solids.iter().map(|&solid| self.shape(solid))));
                builder = builder.obstacle(Obstacle::new(format!("o{number}"), shape));
                self.world.obstacles.push(solids);
            }
        }
        if let Some(Mechanism::Ball(radius)) = self.world.mechanisms.get(self.world.robots) {
            let rows = self.times.iter().zip(&self.paths[self.world.robots]);
            let mover =
                rows.fold(Obstacle::new("mover", self.ball(*radius)), |mover, (&time, at)| mover.waypoint(time, at));
            builder = builder.obstacle(mover);
        }
        (0..self.world.robots).fold(builder, |builder, index| builder.robot(self.robot(index))).build().unwrap()
    }

    /// With a limit on the tip's speed, the library chooses the times.
    fn plan(&self) -> Plan {
        let times = if self.has_tip_speed { &[][..] } else { &self.times };
        let path = |waypoints| serde_json::json!({ "times": times, "waypoints": waypoints });
        let paths = Vec::from_iter(self.paths[..self.world.robots].iter().map(path));
        serde_json::from_value(serde_json::json!({ "paths": paths })).unwrap()
    }

    /// The number of steps that have been made at a time.
    fn steps_at(&self, time: f64) -> f64 {
        let step = (self.times.partition_point(|&reached| reached <= time) - 1).min(self.times.len() - 2);
        step as f64 + (time - self.times[step]) / (self.times[step + 1] - self.times[step])
    }

    /// The oracle's least distance over the plan, with so many samples to a metre or radian.
    fn least_distance(&self, density: f64) -> Result<f64, String> {
        let count = (density * self.times[self.times.len() - 1]).ceil();
        let steps = (self.times.len() - 1) as f64;
        let per_step = (count / steps).ceil();
        let on =
            |arcs| self.world.judge((0..=(per_step * steps) as u32).map(|k| self.at(f64::from(k) / per_step, arcs)));
        Ok(if self.family == Family::Cars { on(false)?.min(on(true)?) } else { on(false)? })
    }

    /// Whether the oracle sees a reason to refuse the plan at this time: a pair that is too near and not on its way out.
    fn explains(&self, time: f64) -> bool {
        const NEAR: f64 = 1e-4;
        let steps = self.steps_at(time);
        [false, true].into_iter().any(|arcs| {
            let start = self.world.gaps(&self.at(0.0, arcs));
            let [before, now, after] = [-1e-5, 0.0, 1e-5].map(|off| self.world.gaps(&self.at(steps + off, arcs)));
            let is_reason = |pair: usize| {
                let is_rising = before.outer[pair] <= now.outer[pair] && now.outer[pair] + 1e-9 < after.outer[pair];
                // The verifier refuses what it cannot prove, and its distances may be short by a few nanometres.
                let is_on_the_limit = (now.outer[pair] - self.world.margin).abs() < 1e-8;
                let overlapped = start.outer[pair] < 1e-8;
                now.outer[pair] < self.world.margin + 2.0 * self.world.start_contact + NEAR
                    && (overlapped || is_on_the_limit || !is_rising)
            };
            now.own < NEAR || (0..now.outer.len()).any(is_reason)
        })
    }

    /// Follows the cubic through a trajectory's points with the oracle, and tests its limits.
    fn judge_trajectory(&self, points: &[TrajectoryPoint]) -> Result<(), String> {
        let last = points[points.len() - 1].time;
        let has_mover = self.world.robots < self.paths.len();
        let arrival = (1..self.times.len())
            .rfind(|&step| self.paths[..self.world.robots].iter().any(|path| path[step] != path[step - 1]));
        if !self.has_tip_speed && last < arrival.map_or(0.0, |step| self.times[step]) - 1e-9 {
            return Err(format!("it is sped up to {last} s"));
        }
        let mut samples = Vec::new();
        for (two, share) in points.windows(2).flat_map(|two| [0.0, 0.3, 0.7].map(|share| (two, share))) {
            let [q, velocity, acceleration] = cubic(two, share);
            let largest = |values: &[f64]| values.iter().fold(0.0, |most, value| value.abs().max(most));
            let is_arm = matches!(self.world.mechanisms[0], Mechanism::Arm(_));
            if self.family != Family::Cars
                && (largest(&velocity) > 1.0 + 1e-6 || largest(&acceleration) > ACCELERATION + 1e-6)
                || is_arm && largest(&q) > JOINT_LIMIT + 1e-6
            {
                return Err(format!("a limit is passed at {}: {q:?} {velocity:?} {acceleration:?}", two[0].time));
            }
            if self.has_tip_speed {
                let later = Vec::from_iter(q.iter().zip(&velocity).map(|(q, v)| q + 1e-7 * v));
                let speed = norm(add(self.tip(&later), self.tip(&q), -1.0)) / 1e-7;
                if speed > 1.0012 * TIP_SPEED {
                    return Err(format!("the tip moves at {speed} at {}", two[0].time));
                }
            }
            // A car drives arcs, which the cubic only comes close to.
            if self.family != Family::Cars || share == 0.0 {
                samples.push((two[0].time + share * (two[1].time - two[0].time), q));
            }
        }
        let rest =
            (0..=100).map(|step| last + f64::from(step) / 100.0 * (self.times[self.times.len() - 1] - last).max(0.0));
        samples.extend(
            rest.take(if has_mover { 101 } else { 1 }).map(|time| (time, points[points.len() - 1].positions.clone())),
        );
        let split = |(time, q): (f64, Vec<f64>)| {
            let mut configurations = self.at(self.steps_at(time), false);
            let mut values = q.into_iter();
            configurations[..self.world.robots].iter_mut().flatten().for_each(|value| *value = values.next().unwrap());
            configurations
        };
        self.world.judge(samples.into_iter().map(split)).map(drop)
    }
}

/// The positions, velocities and accelerations of the cubic through two points.
fn cubic(two: &[TrajectoryPoint], share: f64) -> [Vec<f64>; 3] {
    let span = two[1].time - two[0].time;
    let t = share * span;
    let mut state = [Vec::new(), Vec::new(), Vec::new()];
    for joint in 0..two[0].positions.len() {
        let [q, v, w] = [two[0].positions[joint], two[0].velocities[joint], two[1].velocities[joint]];
        let mean = (two[1].positions[joint] - q) / span;
        let [second, third] = [(3.0 * mean - 2.0 * v - w) / span, (v + w - 2.0 * mean) / (span * span)];
        state[0].push(q + t * (v + t * (second + t * third)));
        state[1].push(v + t * (2.0 * second + 3.0 * t * third));
        state[2].push(2.0 * second + 6.0 * t * third);
    }
    state
}

/// Runs one case, and describes it if the library and the oracle disagree.
fn run(seed: u64) -> Result<Vec<(Family, Outcome)>, String> {
    let mut case = Case::new(seed);
    let scene = case.scene();
    let plan = case.plan();
    let verdict = check_both_ways(&scene, &plan);
    let described = |wrong: String| format!("case {seed}, {:?}: {wrong}; {verdict:?}", case.family);
    if let Some(fault) = &verdict.fault {
        // The library's own times put the fault elsewhere on the test's clock.
        let is_explained = case.has_tip_speed || case.explains(fault.time);
        return if is_explained {
            Ok(vec![(case.family, Outcome::Refused)])
        } else {
            Err(described("nothing is near".into()))
        };
    }
    let least = case.least_distance(20.0).map_err(described)?;
    let clearance = verdict.clearance.unwrap();
    if clearance > least + 1e-7 {
        return Err(described(format!("the clearance is only {least}")));
    } else if clearance < 0.99 * least - 1e-6
        && clearance < 0.99 * case.least_distance(4000.0).map_err(described)? - 1e-3
    {
        return Err(described(format!("the clearance is {least}")));
    }
    let mut outcomes = vec![Outcome::Valid];
    if case.world.gaps(&case.at(0.0, false)).outer.iter().any(|&gap| gap < case.world.margin - 1e-6) {
        outcomes.push(Outcome::LeftTheMargin);
    }
    let [first, last] = [0.0, f64::MAX].map(|steps| case.world.gaps(&case.at(steps, false)).outer);
    if first.iter().zip(last).any(|(first, last)| last < first.min(case.world.margin) - 1e-3) {
        outcomes.push(Outcome::EnteredTheMargin);
    }

    let mut options = TrajectoryOptions::default();
    (options.period, options.max_acceleration) = (0.05, Some(ACCELERATION));
    match Trajectory::new(&scene, &plan, &options) {
        Ok(trajectory) => {
            case.judge_trajectory(&trajectory.points)
                .map_err(|wrong| described(format!("in the trajectory, {wrong}")))?;
            outcomes.push(Outcome::Timed);
        }
        // A robot that must first gain speed may be too late.
        Err(error) if error.to_string().contains("moving obstacles") => {}
        Err(error) => return Err(described(error.to_string())),
    }
    Ok(outcomes.into_iter().map(|outcome| (case.family, outcome)).collect())
}

#[test]
fn motions_and_their_trajectories_agree_with_the_oracle() {
    // A car that starts on the edge of the margin, and a hull that is just out of the range of a measurement.
    let rare = [23387, 91806];
    let cases: u64 = std::env::var("WAYFIELD_CASES").map_or(2500, |count| count.parse().unwrap());
    let results: Vec<_> = (0..cases).into_par_iter().chain(rare).map(run).collect();
    let wrong = Vec::from_iter(results.iter().filter_map(|result| result.as_ref().err().cloned()));
    let mut counts = BTreeMap::new();
    for outcome in results.into_iter().flatten().flatten() {
        *counts.entry(outcome).or_insert(0) += 1;
    }
    println!("{counts:?}");
    assert!(wrong.is_empty(), "{} disagreements:\n{}", wrong.len(), wrong.join("\n"));
    // Each family has four outcomes, and only the two of arms may also enter the margin.
    assert!(counts.len() == 22 && counts.values().all(|&count| count > cases / 500), "{counts:?}");
}
