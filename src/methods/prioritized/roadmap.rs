//! Where one robot can go among the obstacles that stand still, as a graph of short edges.
//!
//! The graph's spine is a path from the single-robot planners. A robot with up to two joints also gets a full lattice,
//! a car gets parallel lanes and then sidings, and any other robot gets random configurations in which it can give way.
//! A body with costs to weigh gets lanes first, whatever its kind, and its edges have penalties.

use ordered_float::OrderedFloat;
use rand::RngExt;

use super::rates::Rates;
use crate::Result;
use crate::base::budget::Deadline;
use crate::geometry::{single, wrap_angle};
use crate::model::{DofKind, RobotModel, System};
use crate::query::planar::Floor;
use crate::query::{PlanningContext, Random};
use crate::search::BestFirst;
use crate::verify::{Route, duration};

/// The most vertices that a lattice may have.
const MAX_LATTICE_POINTS: f64 = 3e5;
/// The most short edges that may join the spine to a point of the lattice.
const MAX_CONNECTOR_EDGES: f64 = 1e3;
/// How many of its nearest neighbours a random place is joined to.
const NEIGHBOURS: usize = 6;
/// How many vertices or edges are processed between deadline checks.
const DEADLINE_CHECK_PERIOD: usize = 1024;
/// Edges must keep a clearance of the sample spacing divided by this.
const SPACING_PER_PAD: f32 = 8.0;
/// Slightly under 1, so that `f32` rounding does not reject a lattice edge whose clearances just cover it.
const EDGE_CLEARANCE_FRACTION: f32 = 0.999;
/// Lane `n` lies `n` plus this many car widths to the side of the spine.
const LANE_OFFSET_WIDTHS: f64 = 0.25;
/// A lane change is this many times √(turning radius × lateral offset) long. Two arcs at full lock need about 2.
const LANE_CHANGE_FACTOR: f64 = 2.2;
/// The clearance that a curve's chords must keep, to cover the arcs between waypoints, in metres.
const CURVE_CLEARANCE: f64 = 0.04;
/// A siding lies within this many times the sum of a car's outer radius and turning radius of the vertex that it grows
/// from, and is joined to so many more.
const SIDING_REACH: f64 = 3.0;
const SIDING_NEIGHBOURS: usize = 2;
/// A body that can move sideways gets this many lanes on each side of the spine.
const SIDE_LANES: i32 = 6;
/// The edges of those lanes keep at least this fraction of a cell from the obstacles.
const LANE_CLEARANCE_CELLS: f64 = 0.05;
/// The number of random configurations in a roadmap at effort 0.
const SAMPLES: usize = 60;
/// One in this many samples is drawn near the start, and as many near the goal.
const END_SAMPLE_ODDS: usize = 8;
/// A sample moves from the spine towards a random configuration by a log-uniform fraction between this and 1.
const MIN_STEP_FRACTION: f64 = 0.05;
/// The number of candidates drawn per wanted sample, since many collide.
const CANDIDATES_PER_SAMPLE: usize = 8;
/// The samples are joined to about one spine vertex per this many samples.
const SAMPLES_PER_SPINE_HUB: usize = 4;
/// A sample must keep a clearance of the sample spacing divided by this.
const SPACING_PER_SAMPLE_CLEARANCE: f32 = 4.0;
/// An improvement of less than this many seconds is rounding error.
const TIME_TOLERANCE: f64 = 1e-12;

/// The waypoints, after the first, of a curve that a car can drive between two configurations.
pub(crate) type Steering<'a> = dyn Fn(&RobotModel, [&[f64]; 2]) -> Route + 'a;

#[derive(Clone, Copy, Default)]
struct Edge {
    from: u32,
    to: u32,
    /// In seconds.
    duration: f64,
}

pub(super) struct Roadmap<'a> {
    system: &'a System<'a>,
    reaches: Vec<f64>,
    /// About how far any point of the robot moves along one edge.
    pub motion: f64,
    configurations: Vec<f64>,
    /// Sorted by `from` once the roadmap is finished.
    edges: Vec<Edge>,
    first_edges: Vec<usize>,
    /// What each of the sorted edges costs beyond its duration, in seconds. Empty if the roadmap is not weighted.
    penalties: Vec<f64>,
    /// The vertices of the spine, from the start to the goal. They have the lowest numbers.
    spine: Vec<usize>,
    pub goal: usize,
    /// The time from each vertex to the goal, with the penalties on the way.
    pub estimates: Vec<f64>,
}

/// A bound on how far any point of a system moves in a step.
pub(super) fn motion(reaches: &[f64], from: &[f64], to: &[f64]) -> f64 {
    reaches.iter().zip(from.iter().zip(to)).map(|(reach, (a, b))| reach * (b - a).abs()).sum()
}

impl<'a> Roadmap<'a> {
    /// The roadmap of just this route.
    pub fn along(system: &'a System<'a>, route: &[Vec<f64>], motion: f64) -> Self {
        let mut map = Self {
            system,
            reaches: system.reaches(),
            motion,
            configurations: route[0].clone(),
            edges: Vec::new(),
            first_edges: Vec::new(),
            penalties: Vec::new(),
            spine: vec![0],
            goal: 0,
            estimates: Vec::new(),
        };
        for q in &route[1..] {
            let next = map.add(q);
            map.join(map.goal, next);
            map.spine.extend((next + 1..map.len()).chain([next]));
            map.goal = next;
        }
        map
    }

    pub fn len(&self) -> usize {
        self.configurations.len() / self.reaches.len()
    }

    pub fn at(&self, vertex: usize) -> &[f64] {
        &self.configurations[vertex * self.reaches.len()..][..self.reaches.len()]
    }

    pub fn edges(&self, vertex: usize) -> impl Iterator<Item = (usize, f64)> {
        self.edges[self.first_edges[vertex]..self.first_edges[vertex + 1]]
            .iter()
            .map(|edge| (edge.to as usize, edge.duration))
    }

    /// What the edge between two vertices costs beyond its duration, in seconds. It is infinite if the edge is barred.
    pub fn penalty(&self, [from, to]: [usize; 2]) -> f64 {
        if self.penalties.is_empty() {
            return 0.0;
        }
        let position = self.edges(from).position(|(next, _)| next == to);
        position.map_or(f64::INFINITY, |position| self.penalties[self.first_edges[from] + position])
    }

    pub fn longest_edge(&self) -> f64 {
        self.edges.iter().map(|edge| edge.duration).fold(0.0, f64::max)
    }

    fn add(&mut self, q: &[f64]) -> usize {
        self.configurations.extend(q);
        self.len() - 1
    }

    fn link(&mut self, a: usize, b: usize, time: f64) {
        self.edges.push(Edge { from: a as u32, to: b as u32, duration: time });
        if self.system.robots[0].as_car().is_none_or(|car| car.reverse) {
            self.edges.push(Edge { from: b as u32, to: a as u32, duration: time });
        }
    }

    /// Joins two vertices by as many short edges as it takes. A car's steps are kept whole, as parts of a chord are no
    /// arcs.
    fn join(&mut self, a: usize, b: usize) {
        let robot = self.system.robots[0];
        let from = self.at(a).to_vec();
        let to = self.system.unwrapped(&from, self.at(b));
        let parts = if robot.as_car().is_some() {
            1.0
        } else {
            (motion(&self.reaches, &from, &to) / self.motion).ceil().max(1.0)
        };
        let time = duration(robot, &from, &to) / parts;
        let mut last = a;
        for q in self.system.within(&from, &to, parts) {
            let next = self.add(&q);
            self.link(std::mem::replace(&mut last, next), next, time);
        }
        self.link(last, b, time);
    }

    /// Joins those of some pairs of vertices that the kernels find a free edge between.
    fn join_free(&mut self, context: &PlanningContext, mut pairs: Vec<[usize; 2]>) -> Result<()> {
        pairs.sort_unstable();
        pairs.dedup();
        let mut edges = Vec::new();
        for &[a, b] in &pairs {
            edges.extend(self.at(a).iter().chain(&self.system.unwrapped(self.at(a), self.at(b))));
        }
        let mut sampling = context.sampling();
        sampling.pad = sampling.spacing / SPACING_PER_PAD;
        let free = context.collision.check_edges(&single(&edges), sampling)?;
        for ([a, b], _) in pairs.into_iter().zip(free).filter(|(_, free)| *free) {
            context.query.deadline.check()?;
            self.join(a, b);
        }
        Ok(())
    }

    /// Adds a lattice if the robot has at most two degrees of freedom, and otherwise random samples. Each level of
    /// `effort` triples the samples.
    pub fn add_open_space(&mut self, context: &PlanningContext, effort: u32, random: &mut Random) -> Result<()> {
        match self.reaches.len() {
            ..=2 => self.add_lattice(context),
            _ => self.add_samples(context, SAMPLES * 3usize.pow(effort), random),
        }
    }

    /// Adds a lattice over two degrees of freedom, or one. Both move at full speed along its diagonals.
    fn add_lattice(&mut self, context: &PlanningContext) -> Result<()> {
        let system = self.system;
        let first_point = self.len();
        let dofs = self.reaches.len();
        let max_point_speed: f64 =
            system.dofs.iter().zip(&self.reaches).map(|(dof, reach)| dof.max_speed * reach).sum();
        let ranges = [0, 1].map(|axis| if axis < dofs { system.range(axis) } else { [0.0; 2] });
        let wanted = [0, 1].map(|axis| {
            system.dofs.get(axis).map_or(1.0, |dof| {
                (ranges[axis][1] - ranges[axis][0]) * max_point_speed / (dof.max_speed * self.motion)
            })
        });
        let thinning = (wanted[0] * wanted[1] / MAX_LATTICE_POINTS).sqrt().max(1.0);
        // An axis cannot be thinned below one point, so the other may still have too many.
        let counts = wanted.map(|count| (count / thinning).ceil().clamp(1.0, MAX_LATTICE_POINTS) as usize);
        let steps = [0, 1].map(|axis| (ranges[axis][1] - ranges[axis][0]) / counts[axis] as f64);
        context.query.pause_before(counts[0] * counts[1])?;
        for point in 0..counts[0] * counts[1] {
            context.query.deadline.check_every(DEADLINE_CHECK_PERIOD, point)?;
            let index = [point % counts[0], point / counts[0]];
            self.configurations
                .extend((0..dofs).map(|axis| ranges[axis][0] + (index[axis] as f64 + 0.5) * steps[axis]));
        }
        let flat = single(&self.configurations[first_point * dofs..]);
        let clearances = context.collision.evaluate(&flat, (self.motion * thinning) as f32)?;
        let point_at = |index: [i64; 2]| {
            let along = |axis: usize| match system.dofs.get(axis).map(|dof| dof.kind) {
                Some(DofKind::Wrapping) => Some(index[axis].rem_euclid(counts[axis] as i64) as usize),
                _ => usize::try_from(index[axis]).ok().filter(|&at| at < counts[axis]),
            };
            Some(along(1)? * counts[0] + along(0)?)
        };
        for [dx, dy] in [[1, 0], [0, 1], [1, 1], [-1, 1]] {
            let zero = &[0.0; 2][..dofs];
            let step = &[dx as f64 * steps[0], dy as f64 * steps[1]][..dofs];
            let time = duration(system.robots[0], zero, step);
            let span = motion(&self.reaches, zero, step) as f32;
            for (point, clearance) in clearances.iter().enumerate() {
                context.query.deadline.check_every(DEADLINE_CHECK_PERIOD, point)?;
                let other = point_at([(point % counts[0]) as i64 + dx, (point / counts[0]) as i64 + dy]);
                // An edge is proven free if the clearances at its two ends add up to its motion.
                if let Some(other) = other.filter(|&other| {
                    clearance.clearance + clearances[other].clearance >= EDGE_CLEARANCE_FRACTION * span
                }) {
                    self.link(first_point + point, first_point + other, time);
                }
            }
        }
        let mut pairs = Vec::new();
        for vertex in 0..self.spine.len() {
            let low = [0, 1].map(|axis| {
                self.at(vertex)
                    .get(axis)
                    .map_or(0, |value| ((value - ranges[axis][0]) / steps[axis] - 0.5).floor() as i64)
            });
            let around = (0..4).filter_map(|corner| point_at([low[0] + corner % 2, low[1] + corner / 2]));
            pairs.extend(
                around.filter(|&point| clearances[point].clearance > 0.0).map(|point| [vertex, first_point + point]),
            );
        }
        pairs.retain(|&[a, b]| {
            motion(&self.reaches, self.at(a), &system.unwrapped(self.at(a), self.at(b)))
                <= MAX_CONNECTOR_EDGES * self.motion
        });
        self.join_free(context, pairs)
    }

    /// Adds `count` lanes on each side of a car's spine, with curves onto them and back where those are clear.
    pub fn add_lanes(&mut self, floor: &Floor, steer: &Steering, count: u32, deadline: &Deadline) -> Result<()> {
        let robot = self.system.robots[0];
        let radius = robot.as_car().map_or(0.0, |car| car.turning_radius);
        let width = 2.0 * self.system.bodies[0].solid.half_width() + self.system.world.margin;
        let spine = Vec::from_iter((0..self.len()).map(|vertex| self.at(vertex).to_vec()));
        for lateral_offset in
            (1..=count).flat_map(|lane| [-1.0, 1.0].map(|side| side * width * (LANE_OFFSET_WIDTHS + f64::from(lane))))
        {
            // The length of a lane change. Two arcs at full lock need slightly less.
            let lane_change_length = LANE_CHANGE_FACTOR * (radius * lateral_offset.abs()).sqrt();
            let stations = self.stations(lane_change_length / 2.0);
            let beside = |q: &[f64]| [q[0] - lateral_offset * q[2].sin(), q[1] + lateral_offset * q[2].cos(), q[2]];
            let lane = Vec::from_iter(stations.iter().map(|&vertex| self.add(&beside(&spine[vertex]))));
            let along = lane.windows(2).map(|pair| [pair[0], pair[1]]);
            let changes = (2..lane.len()).flat_map(|at| [[stations[at - 2], lane[at]], [lane[at - 2], stations[at]]]);
            for [from, to] in along.chain(changes) {
                deadline.check()?;
                self.join_by_curve(floor, steer, [from, to]);
            }
        }
        Ok(())
    }

    /// Grows trees of curves from a car's spine to random poses, where it can wait or get past. They reach places that
    /// lanes do not, such as those beyond its start. Each level of `effort` triples the poses.
    pub fn add_sidings(
        &mut self,
        floor: &Floor,
        steer: &Steering,
        effort: u32,
        random: &mut Random,
        deadline: &Deadline,
    ) -> Result<()> {
        let robot = self.system.robots[0];
        let reach = SIDING_REACH * (robot.outer_radius() + robot.as_car().map_or(0.0, |car| car.turning_radius));
        let mut hubs = self.stations(reach / 2.0);
        let wanted = hubs.len() + SAMPLES * 3usize.pow(effort);
        for _ in 0..CANDIDATES_PER_SAMPLE * wanted {
            deadline.check()?;
            // The ends are where a robot most often has to give way.
            let end = [0, self.goal].get(random.random_range(0..END_SAMPLE_ODDS)).copied();
            let from = end.unwrap_or_else(|| hubs[random.random_range(0..hubs.len())]);
            let near = self.at(from);
            let [x, y] = [0, 1].map(|axis| near[axis] + reach * random.random_range(-1.0..1.0));
            // It faces along the way there, forwards or backwards, whichever is the lesser turn.
            let turn = wrap_angle(2.0 * ((y - near[1]).atan2(x - near[0]) - near[2])) / 2.0;
            let q = [x, y, near[2] + turn];
            if floor.clearance(&floor.pose_of(&q), reach) <= CURVE_CLEARANCE {
                continue;
            }
            let siding = self.add(&q);
            if self.join_by_curve(floor, steer, [from, siding]) {
                let mut others = Vec::from_iter(hubs.iter().copied().filter(|&hub| hub != from));
                others.sort_by_cached_key(|&hub| OrderedFloat(robot.length(&q, self.at(hub))));
                for hub in others.into_iter().take(SIDING_NEIGHBOURS) {
                    self.join_by_curve(floor, steer, [siding, hub]);
                }
                hubs.push(siding);
            }
            if hubs.len() == wanted {
                break;
            }
        }
        Ok(())
    }

    /// Joins two vertices by a car's cheapest curve, if that is clear. Says whether it is.
    fn join_by_curve(&mut self, floor: &Floor, steer: &Steering, [from, to]: [usize; 2]) -> bool {
        let curve = [vec![self.at(from).to_vec()], steer(self.system.robots[0], [self.at(from), self.at(to)])].concat();
        let range = CURVE_CLEARANCE + floor.footprint.outer_radius;
        let mut measured = curve.iter().map(|q| floor.pose_of(q)).map(|pose| (pose, floor.clearance(&pose, range)));
        let mut before = measured.next().expect("a curve has its start");
        let is_clear = curve.len() > 1
            && measured.all(|next| {
                let ends = [std::mem::replace(&mut before, next), next];
                ends.iter().all(|(_, clearance)| *clearance > CURVE_CLEARANCE) && floor.is_clear(ends, CURVE_CLEARANCE)
            });
        if is_clear {
            let inner = Vec::from_iter(curve[1..curve.len() - 1].iter().map(|q| self.add(q)));
            [&[from], &inner[..], &[to]].concat().windows(2).for_each(|step| self.join(step[0], step[1]));
        }
        is_clear
    }

    /// Adds lanes on both sides of the spine of a planar body that can move sideways, out to `reach` metres. The lanes
    /// keep the spine's headings, and each is joined to the next, across and diagonally.
    pub fn add_side_lanes(&mut self, floor: &Floor, reach: f64, deadline: &Deadline) -> Result<()> {
        let gap = (reach / f64::from(SIDE_LANES)).max(self.motion);
        let stations = self.stations(gap);
        let least = LANE_CLEARANCE_CELLS * floor.cell;
        // For each lane from right to left, its vertex at the last station with that vertex's clearance, if it is free.
        let mut before: Vec<Option<(usize, f64)>> = Vec::new();
        for (index, &station) in stations.iter().enumerate() {
            deadline.check()?;
            let [behind, ahead] =
                [index.saturating_sub(1), (index + 1).min(stations.len() - 1)].map(|at| self.at(stations[at]));
            let (sin, cos) = (ahead[1] - behind[1]).atan2(ahead[0] - behind[0]).sin_cos();
            let row = Vec::from_iter((-SIDE_LANES..=SIDE_LANES).map(|lane| {
                let mut q = self.at(station).to_vec();
                q[0] -= gap * f64::from(lane) * sin;
                q[1] += gap * f64::from(lane) * cos;
                let clearance = floor.clearance(&floor.pose_of(&q), gap);
                (clearance > least).then(|| (if lane == 0 { station } else { self.add(&q) }, clearance))
            }));
            for (lane, here) in row.iter().enumerate() {
                let Some((to, clearance)) = *here else { continue };
                let earlier = before.iter().take(lane + 2).skip(lane.saturating_sub(1));
                for &(from, from_clearance) in earlier.chain(row.get(lane + 1)).flatten() {
                    let end = floor.pose_of(&self.system.unwrapped(self.at(from), self.at(to)));
                    let ends = [(floor.pose_of(self.at(from)), from_clearance), (end, clearance)];
                    if from.max(to) >= self.spine.len() && floor.is_clear(ends, least) {
                        self.join(from, to);
                    }
                }
            }
            before = row;
        }
        Ok(())
    }

    /// Vertices of the spine, in order from the start to the goal, that are about `gap` metres apart.
    fn stations(&self, gap: f64) -> Vec<usize> {
        let mut stations = vec![0];
        for &vertex in &self.spine {
            let is_far = self.system.robots[0].length(self.at(stations[stations.len() - 1]), self.at(vertex)) >= gap;
            stations.extend((is_far || vertex == self.goal).then_some(vertex));
        }
        stations
    }

    /// Adds about `count` free places at all distances from the spine, each joined to its nearest neighbours.
    fn add_samples(&mut self, context: &PlanningContext, count: usize, random: &mut Random) -> Result<()> {
        let system = self.system;
        let model = context.model;
        let spine = self.spine.len();
        let place = |_| {
            // The ends are where a robot most often has to give way.
            let near = [0, self.goal]
                .get(random.random_range(0..END_SAMPLE_ODDS))
                .copied()
                .unwrap_or_else(|| random.random_range(0..spine));
            let far = system.random_configuration(random);
            let change_probability = random.random::<f64>().sqrt();
            let step_fraction = MIN_STEP_FRACTION.powf(random.random());
            let mut q: Vec<f64> = self
                .at(near)
                .iter()
                .zip(far)
                .map(
                    |(a, b)| if random.random::<f64>() < change_probability { a + (b - a) * step_fraction } else { *a },
                )
                .collect();
            system.legalise(&mut q);
            q
        };
        let places: Vec<Vec<f64>> = (0..CANDIDATES_PER_SAMPLE * count).map(place).collect();
        let clearances = context
            .collision
            .evaluate(&places.iter().flat_map(|q| context.narrowed(q)).collect::<Vec<f32>>(), model.spacing)?;
        let mut hubs: Vec<usize> =
            (0..spine).step_by(spine.div_ceil(count / SAMPLES_PER_SPINE_HUB)).chain([self.goal]).collect();
        for (q, _) in places
            .iter()
            .zip(clearances)
            .filter(|(_, clearance)| clearance.clearance > model.spacing / SPACING_PER_SAMPLE_CLEARANCE)
            .take(count)
        {
            hubs.push(self.add(q));
        }
        let narrowed: Vec<Vec<f32>> = hubs.iter().map(|&hub| context.narrowed(self.at(hub))).collect();
        let mut pairs = Vec::new();
        for (i, q) in narrowed.iter().enumerate() {
            context.query.deadline.check()?;
            let others = (0..hubs.len()).filter(|&j| j != i && hubs[i].max(hubs[j]) >= spine);
            let mut others: Vec<(u32, usize)> =
                others.map(|j| (model.separation(q, &narrowed[j]).to_bits(), hubs[j])).collect();
            others.sort_unstable();
            pairs.extend(others.iter().take(NEIGHBOURS).map(|&(_, other)| [hubs[i].min(other), hubs[i].max(other)]));
        }
        self.join_free(context, pairs)
    }

    /// Sorts and indexes the edges. A lattice has millions, so this is a counting sort that checks the deadline.
    fn index_edges(&mut self, deadline: &Deadline) -> Result<()> {
        let mut first = vec![0; self.len() + 1];
        for (count, edge) in self.edges.iter().enumerate() {
            deadline.check_every(DEADLINE_CHECK_PERIOD, count)?;
            first[edge.from as usize] += 1;
        }
        // Each entry is now made the end of its vertex's edges, and moves to their start as they are filled in.
        (1..first.len()).for_each(|vertex| first[vertex] += first[vertex - 1]);
        let mut sorted = vec![Edge::default(); self.edges.len()];
        for (count, &edge) in self.edges.iter().enumerate() {
            deadline.check_every(DEADLINE_CHECK_PERIOD, count)?;
            first[edge.from as usize] -= 1;
            sorted[first[edge.from as usize]] = edge;
        }
        self.edges = sorted;
        self.first_edges = first;
        Ok(())
    }

    /// Indexes the edges, and finds each vertex's time to the goal.
    pub fn finish(&mut self, deadline: &Deadline) -> Result<()> {
        self.index_edges(deadline)?;
        self.estimate(deadline)
    }

    /// Like [`finish`](Self::finish), and gives each edge a penalty by the `rates`. Off the spine, a second of motion
    /// costs `off_spine_rate` more, and vertices with less than `least_clearance` metres are barred.
    pub fn finish_weighted(
        &mut self,
        rates: &Rates,
        least_clearance: f64,
        off_spine_rate: f64,
        deadline: &Deadline,
    ) -> Result<()> {
        self.index_edges(deadline)?;
        let mut extra_rates = Vec::with_capacity(self.len());
        for vertex in 0..self.len() {
            deadline.check_every(DEADLINE_CHECK_PERIOD, vertex)?;
            let clearance = rates.clearance(self.at(vertex));
            let off_spine = if clearance < least_clearance { f64::INFINITY } else { off_spine_rate };
            extra_rates.push(rates.nearness(clearance) + if vertex < self.spine.len() { 0.0 } else { off_spine });
        }
        let speed = self.system.dofs[0].max_speed;
        for (count, edge) in self.edges.iter().enumerate() {
            deadline.check_every(DEADLINE_CHECK_PERIOD, count)?;
            let [from, to] = [edge.from as usize, edge.to as usize];
            let rate = f64::midpoint(extra_rates[from], extra_rates[to]);
            let penalty = || rate * edge.duration + rates.map_cost(self.at(from), self.at(to)) / speed;
            self.penalties.push(if rate.is_finite() { penalty() } else { rate });
        }
        self.estimate(deadline)
    }

    fn estimate(&mut self, deadline: &Deadline) -> Result<()> {
        // A car that cannot reverse has few edges, and needs no estimate.
        let one_way = self.system.robots[0].as_car().is_some_and(|car| !car.reverse);
        let mut estimates = vec![if one_way { 0.0 } else { f64::INFINITY }; self.len()];
        estimates[self.goal] = 0.0;
        let mut tree = BestFirst::<usize>::starting_at(self.goal);
        while let Some((node, so_far)) = tree.pop(deadline)? {
            for (edge, (next, duration)) in (self.first_edges[tree[node]]..).zip(self.edges(tree[node])) {
                let time = so_far + duration + self.penalties.get(edge).unwrap_or(&0.0);
                if time < estimates[next] - TIME_TOLERANCE {
                    estimates[next] = time;
                    tree.push(Some(node), next, time);
                }
            }
        }
        self.estimates = estimates;
        Ok(())
    }
}
