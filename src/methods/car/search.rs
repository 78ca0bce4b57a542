//! Best-first search over exact arcs of discretised controls (Barraquand and Latombe 1989, section 5.3),
//! from one end of the query, with analytic expansions ("shots": Dubins or Reeds-Shepp curves) towards the other end.

use std::f64::consts::TAU;

use ordered_float::OrderedFloat;
use rustc_hash::FxHashMap;

use super::checker::{ArcChecker, Screening};
use super::drive::{DrivingCosts, Gear, Primitive, gear};
use crate::Result;
use crate::base::budget::Deadline;
use crate::geometry::curves::{Curve, Piece, Place};
use crate::search::BestFirst;

/// The heuristic's weight in weighted A*. A higher weight trades path length for speed.
const HEURISTIC_WEIGHT: f64 = 1.6;
/// The most shots that one round tests in full.
const MAX_SHOTS: usize = 16;
/// Short back-and-forth moves in a tight place use this many grid cells per step, and have this many turning radii
/// added to their priority.
const SHUFFLE_CELLS: f64 = 40.0;
const SHUFFLE_DELAY: f64 = 40.0;
/// The cost of a change of steering, as a fraction of the primitive's length.
const STEERING_COST: f64 = 0.05;

/// The cost factor of a curve that ends only within the goal's tolerance, which favours an exact end.
const INEXACT_END_FACTOR: f64 = 1.05;
/// Far from the target, one node in `FAR_SHOT_PERIOD` tries a shot, if its grid path is shorter than `NEARLY_STRAIGHT`
/// times the straight line.
const FAR_SHOT_PERIOD: usize = 8;
const NEARLY_STRAIGHT: f64 = 1.1;

/// How far a differential drive turns on the spot at a time, in radians, unless its corners would move more than a step.
const SPIN: f64 = std::f64::consts::PI / 8.0;

/// The estimated cost from a place to a search's target, in metres, where it is known.
pub(super) type Estimate<'a> = dyn Fn(&Place) -> Option<f64> + 'a;

/// The resolution of a search's controls and of its grid of visited poses.
#[derive(Clone, Copy)]
pub(super) struct Resolution {
    pub step: f64,
    /// Whether half lock is tried, beside straight and full lock.
    pub half_lock: bool,
    /// Whether every blocked arc is driven up to contact, and not only those in a tight place.
    pub always_to_contact: bool,
}

/// How many nodes a search may expand without getting nearer to its target.
#[derive(Clone, Copy)]
pub(super) struct Patience {
    pub on_the_way: usize,
    pub at_an_end: usize,
}

impl Patience {
    pub const fn of(nodes: usize) -> Self {
        Self { on_the_way: nodes, at_an_end: nodes }
    }
}

pub(super) struct Node {
    /// The primitive that reached this node. A root has one of length 0.
    primitive: Primitive,
    /// The gear that it was reached in.
    gear: Gear,
    place: Place,
    cost: f64,
    /// The wavefront heuristic in metres, or an estimate from the parent where the wavefront did not reach.
    distance: f64,
    screening: Screening,
    /// Whether its primitive was cut short of contact.
    is_cut: bool,
    /// Whether the node's priority already includes the length of the analytic curve to the target.
    ranked: bool,
}

/// An analytic curve from a node to a target, or to a node of the other search.
struct Shot {
    from: usize,
    primitives: Vec<Primitive>,
    /// The cost of the whole path that this curve would complete.
    cost: f64,
    meets: Option<usize>,
}

pub(super) struct Search<'a> {
    checker: &'a ArcChecker<'a>,
    heuristic: &'a Estimate<'a>,
    costs: DrivingCosts,
    resolution: Resolution,
    targets: &'a [Place],
    pub tree: BestFirst<Node, ([i32; 3], bool, Gear)>,
    /// The first node that was expanded in each coarse cell, for the search from the other end to aim at.
    landmarks: FxHashMap<[i32; 3], usize>,
    /// Whether the targets are goals that it may end near.
    pub uses_tolerance: bool,
    pub expanded: usize,
    /// The least estimate of any expanded node, to within a step, and the count of expansions when that was reached.
    nearest: f64,
    expanded_at_nearest: usize,
    /// Only paths that cost less than this are of interest.
    pub bound: f64,
    /// The cheapest path so far, from a root to a target.
    pub best: Option<Vec<Primitive>>,
}

impl<'a> Search<'a> {
    pub fn new(
        checker: &'a ArcChecker<'a>,
        heuristic: &'a Estimate<'a>,
        costs: DrivingCosts,
        resolution: Resolution,
        [roots, targets]: [&'a [Place]; 2],
    ) -> Self {
        let mut search = Self {
            checker,
            heuristic,
            costs,
            resolution,
            targets,
            tree: BestFirst::default(),
            landmarks: FxHashMap::default(),
            uses_tolerance: false,
            expanded: 0,
            nearest: f64::INFINITY,
            expanded_at_nearest: 0,
            bound: f64::INFINITY,
            best: None,
        };
        for &from in roots {
            search.add(None, Primitive { from, piece: Piece::default() }, Screening::clear(1));
        }
        search
    }

    /// Whether nothing is left that could lead to a cheaper path.
    pub fn is_exhausted(&self) -> bool {
        self.tree.least_rank() >= self.bound
    }

    /// Whether more nodes than its `patience` allows have been expanded since the search last got nearer to its target.
    pub fn is_stalled(&self, patience: Patience) -> bool {
        let range = 2.0 * (self.costs.radius + self.checker.reach());
        let is_near_an_end = self.nearest.min(self.tree[0].distance - self.nearest) < range;
        self.expanded - self.expanded_at_nearest > if is_near_an_end { patience.at_an_end } else { patience.on_the_way }
    }

    /// Within this distance of a pose, in metres, a car may be manoeuvring into it or out of it.
    fn manoeuvring_range(&self) -> f64 {
        6.0 * self.costs.radius + 4.0 * self.checker.reach()
    }

    /// The cell of a place, in a grid of this side. A step of that length at full lock always leaves
    /// its bin, however large the turning radius.
    fn bin(&self, [x, y, heading]: &Place, side: f64) -> [i32; 3] {
        let bins = (TAU / (side / self.costs.radius).min(0.2)).ceil();
        [(x / side).floor() as i32, (y / side).floor() as i32, (heading / TAU * bins).round().rem_euclid(bins) as i32]
    }

    /// A node's key in the closed set. Short back-and-forth moves gain only centimetres sideways, so they use far finer
    /// cells.
    fn cell(&self, node: &Node) -> ([i32; 3], bool, Gear) {
        let fine = node.is_cut && !self.resolution.always_to_contact;
        (self.bin(&node.place, self.resolution.step / if fine { SHUFFLE_CELLS } else { 2.0 }), fine, node.gear)
    }

    /// The primitives from a root to a node.
    fn path_to(&self, node: usize) -> impl DoubleEndedIterator<Item = Primitive> {
        self.tree.path(node).skip(1).map(|node| node.primitive)
    }

    /// A shot at a node of the other search that lies a few steps straight on.
    fn meeting(&self, index: usize, other: &Search) -> Option<Shot> {
        let node = &self.tree[index];
        let ahead =
            Piece { curvature: 0.0, length: f64::from(node.gear) * 4.0 * self.resolution.step }.drive(&node.place, 1.0);
        let met = *other.landmarks.get(&self.bin(&ahead, self.resolution.step))?;
        let (curve, cost) =
            self.costs.cheapest([node.gear, -other.tree[met].gear], &node.place, &other.tree[met].place);
        let primitives = Primitive::along(&node.place, &curve).collect();
        Some(Shot { from: index, primitives, cost: node.cost + cost + other.tree[met].cost, meets: Some(met) })
    }

    fn add(&mut self, parent: Option<usize>, primitive: Primitive, screening: Screening) {
        let place = primitive.end();
        let length = primitive.piece.length.abs();
        let above = parent.map(|parent| &self.tree[parent]);
        // A small cost for changing the steering keeps straight stretches straight.
        let swerves = above.is_some_and(|above| above.primitive.piece.curvature != primitive.piece.curvature);
        let cost = above.map_or(0.0, |above| {
            above.cost
                + self.costs.cost(above.gear, [&primitive.piece])
                + f64::from(swerves) * STEERING_COST * length
                + f64::from(screening.toll)
        });
        let distance = (self.heuristic)(&place).unwrap_or_else(|| above.map_or(0.0, |above| above.distance + length));
        let is_cut = above.is_some() && length < self.resolution.step && !primitive.piece.is_spin();
        // A tight place allows endless short moves, so those are postponed until full steps lead nowhere.
        let wait = if is_cut && !self.resolution.always_to_contact { SHUFFLE_DELAY * self.costs.radius } else { 0.0 };
        let gear = above.map_or(0, |_| gear(&primitive.piece));
        let node = Node { primitive, gear, place, cost, distance, screening, is_cut, ranked: false };
        if cost + 0.9 * distance < self.bound && !self.tree.is_closed(&self.cell(&node)) {
            self.tree.push(parent, node, cost + HEURISTIC_WEIGHT * distance + wait);
        }
    }

    /// The cheapest curve from a node to a target, or to within the goal's tolerance of it.
    fn curve_to(&self, node: &Node, target: &Place) -> (Curve, f64) {
        let exact = self.costs.cheapest([node.gear, 0], &node.place, target);
        let robot = self.checker.verifier.system.robots[0];
        let is_near = |place: &Place| robot.alternative_met(place).is_some();
        let near = self.uses_tolerance.then(|| self.costs.approach(node.gear, &node.place, target, is_near)).flatten();
        // Prefer the curve that ends exactly on the target, unless the other is about 5 % cheaper.
        near.filter(|(_, cost)| INEXACT_END_FACTOR * cost < exact.1).unwrap_or(exact)
    }

    /// The next node to expand, its primitive now known to be clear, and the shot that is worth trying from it.
    fn next(&mut self, deadline: &Deadline) -> Result<Option<(usize, Option<Shot>)>> {
        while !self.is_exhausted() {
            let Some((index, rank)) = self.tree.pop(deadline)? else { break };
            let node = &self.tree[index];
            let cell = self.cell(node);
            if self.tree.is_closed(&cell) {
                continue;
            }
            let target = &self.targets[self.expanded % self.targets.len()];
            let straight = (target[0] - node.place[0]).hypot(target[1] - node.place[1]);
            let near = straight < self.manoeuvring_range();
            // Far from the target, try a shot only at every eighth node, and only if the grid path is nearly straight.
            let in_sight = node.distance < NEARLY_STRAIGHT * straight && self.expanded.is_multiple_of(FAR_SHOT_PERIOD);
            let shot = (near || in_sight).then(|| self.curve_to(node, target));
            if let Some((curve, _)) = shot.as_ref().filter(|_| !node.ranked && self.targets.len() == 1) {
                let better = node.cost + HEURISTIC_WEIGHT * curve.iter().map(|piece| piece.length.abs()).sum::<f64>();
                if better > rank.max(self.tree.least_rank()) {
                    self.tree[index].ranked = true;
                    self.tree.reopen(index, better);
                    continue;
                }
            }
            if node.gear == 0 || self.checker.is_clear(&node.primitive, &node.screening)? {
                let shot = shot.map(|(curve, cost)| {
                    let primitives = Primitive::along(&node.place, &curve).collect();
                    Shot { from: index, primitives, cost: node.cost + cost, meets: None }
                });
                if node.distance < self.nearest - self.resolution.step {
                    (self.nearest, self.expanded_at_nearest) = (node.distance, self.expanded);
                }
                self.landmarks.entry(self.bin(&node.place, self.resolution.step)).or_insert(index);
                self.tree.close(cell);
                self.expanded += 1;
                return Ok(Some((index, shot)));
            }
        }
        Ok(None)
    }

    /// Expands up to `width` nodes as one batch.
    pub fn round(&mut self, width: usize, other: Option<&Search>, deadline: &Deadline) -> Result<()> {
        let batch = (0..width).map_while(|_| self.next(deadline).transpose()).collect::<Result<Vec<_>>>()?;
        let locks: &[f64] = if self.resolution.half_lock { &[0.0, 1.0, -1.0, 0.5, -0.5] } else { &[0.0, 1.0, -1.0] };
        let gears = [1.0, -1.0].into_iter().zip(self.costs.rates).filter(|(_, rate)| rate.is_finite());
        let piece =
            |way: f64, lock: f64| Piece { curvature: lock / self.costs.radius, length: way * self.resolution.step };
        let mut controls: Vec<Piece> =
            gears.flat_map(|(way, _)| locks.iter().map(move |&lock| piece(way, lock))).collect();
        let spin = SPIN.min(self.resolution.step / self.checker.reach());
        controls.extend([spin, -spin].map(Piece::spin).into_iter().filter(|_| self.costs.spins));
        let nodes = batch.iter().map(|(index, ..)| &self.tree[*index]);
        let arcs: Vec<(Primitive, f32)> = nodes
            .flat_map(|node| {
                controls.iter().map(|&piece| (Primitive { from: node.place, piece }, node.screening.clearance))
            })
            .collect();
        let screenings = self.checker.screen(&arcs)?;

        for (((index, ..), arcs), screenings) in
            batch.iter().zip(arcs.chunks(controls.len())).zip(screenings.chunks(controls.len()))
        {
            self.expand(*index, arcs, screenings)?;
        }
        let mut shots: Vec<Shot> = batch.iter().filter_map(|(index, _)| self.meeting(*index, other?)).collect();
        shots.extend(batch.into_iter().filter_map(|(_, shot)| shot));
        self.shoot(shots, other)
    }

    /// Adds the children of a node: the arcs from it that are not blocked, and in a tight place their parts up to
    /// contact.
    fn expand(&mut self, index: usize, arcs: &[(Primitive, f32)], screenings: &[Screening]) -> Result<()> {
        let checker = self.checker;
        let back = self.tree[index].primitive.reversed().piece;
        let onwards = || (0..arcs.len()).filter(|&arc| arcs[arc].0.piece != back);
        // The exact geometry is asked about each arc at most once.
        let mut known = vec![None; arcs.len()];
        let mut clear_steps = |arc: usize| match known[arc] {
            Some(steps) => Ok::<usize, crate::Error>(steps),
            None => {
                let steps = checker.clear_steps(&arcs[arc].0, &screenings[arc])?;
                known[arc] = Some(steps);
                Ok(steps)
            }
        };
        // A pose is in a tight place if no turning primitive from it is free, except the reverse of the one that led
        // there.
        let mut tight = true;
        for arc in onwards().filter(|&arc| arcs[arc].0.piece.curvature != 0.0 && screenings[arc].blocked.is_none()) {
            tight = tight && clear_steps(arc)? < arcs[arc].0.steps();
        }
        for number in onwards() {
            let (arc, _) = arcs[number];
            let screening = screenings[number];
            if !tight && !self.resolution.always_to_contact {
                if screening.blocked.is_none() {
                    self.add(Some(index), arc, screening);
                }
                continue;
            }
            let sure = clear_steps(number)?;
            if sure == arc.steps() {
                self.add(Some(index), arc, Screening { sure, ..screening });
            } else if let Some(short) =
                checker.up_to_contact(&arc, &screening, sure, self.resolution.step / SHUFFLE_CELLS)?
            {
                self.add(Some(index), short, Screening::clear(short.steps()));
            }
        }
        Ok(())
    }

    /// Keeps the cheapest of the shots that is clear.
    fn shoot(&mut self, mut shots: Vec<Shot>, other: Option<&Search>) -> Result<()> {
        shots.retain(|shot| shot.cost < self.bound);
        shots.sort_by_cached_key(|shot| OrderedFloat(shot.cost));
        let paths = shots.iter_mut().map(|shot| std::mem::take(&mut shot.primitives)).collect();
        let screened = shots.into_iter().zip(self.checker.screen_paths(paths, MAX_SHOTS)?);
        let mut candidates =
            Vec::from_iter(screened.filter_map(|(shot, path)| Some((shot.cost + path.as_ref()?.toll, shot, path?))));
        candidates.sort_by_cached_key(|(cost, ..)| OrderedFloat(*cost));
        for (cost, shot, path) in candidates {
            if cost < self.bound && self.checker.confirms(&path)? {
                let onwards = other.zip(shot.meets).into_iter().flat_map(|(other, met)| other.path_to(met).rev());
                let path = self.path_to(shot.from).chain(path.primitives).chain(onwards.map(|back| back.reversed()));
                self.best = Some(path.collect());
                self.bound = cost;
            }
        }
        Ok(())
    }
}
