//! Where one robot can go among the obstacles that stand still, as a graph of short edges.
//!
//! The graph's spine is a path from the single-robot planners. A robot with up to two joints also gets a full lattice,
//! a car gets parallel lanes and then sidings, and any other robot gets random configurations in which it can give way.
//! A body with costs to weigh gets lanes first, whatever its kind, and its edges have penalties.

mod lanes;
mod open_space;

use super::rates::Rates;
use crate::Result;
use crate::base::budget::Deadline;
use crate::model::{RobotModel, System};
use crate::search::BestFirst;
use crate::verify::{Route, duration};

/// How many vertices or edges are processed between deadline checks.
const DEADLINE_CHECK_PERIOD: usize = 1024;
/// The number of random configurations in a roadmap at effort 0.
const SAMPLES: usize = 60;
/// One in this many samples is drawn near the start, and as many near the goal.
const END_SAMPLE_ODDS: usize = 8;
/// The number of candidates drawn per wanted sample, since many collide.
const CANDIDATES_PER_SAMPLE: usize = 8;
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
