//! Finds an order of grasps, releases and handovers, and a free configuration for each.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rand::RngExt;
use rustc_hash::{FxHashMap, FxHashSet};

use super::grip::{Grip, project};
use crate::Result;
use crate::planners::query::{Query, Random};
use crate::scene::{Object, grasp_links};

/// How many random configurations are tried for one change.
const TRIES: u32 = 40;

/// Where each object is, whatever the robots do.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Arrangement {
    /// The dock of each object, or the last one of the object that is held. 0 is its start and 1 its goal.
    pub docks: Vec<usize>,
    /// The number of the object that is held, and of its grasp.
    pub held: Option<[usize; 2]>,
}

/// An arrangement, and the configuration in which it comes about.
#[derive(Clone)]
pub(super) struct Stop {
    pub arrangement: Arrangement,
    pub q: Vec<f64>,
}

pub(super) struct Dispatcher<'a> {
    query: &'a Query<'a>,
    /// Each object's index among the robots.
    pub objects: Vec<(usize, &'a Object)>,
    /// Each object's docks.
    docks: Vec<Vec<Vec<f64>>>,
    /// How often no motion was found from one arrangement to another.
    pub failures: FxHashMap<[Arrangement; 2], u32>,
}

impl<'a> Dispatcher<'a> {
    pub fn new(query: &'a Query<'a>, goal: &[f64]) -> Self {
        let (system, start) = (query.system, query.system.start());
        let objects: Vec<(usize, &Object)> = system.objects().collect();
        let docks = |&(index, object): &(usize, &Object)| {
            let ends = [&start[..], goal].map(|q| q[system.spans[index].clone()].to_vec());
            ends.into_iter().chain(object.docks.iter().flatten().cloned()).collect()
        };
        Self { query, docks: objects.iter().map(docks).collect(), objects, failures: FxHashMap::default() }
    }

    pub fn first(&self) -> Stop {
        let docks = self.docks.iter().map(|docks| usize::from(docks[0] == docks[1])).collect();
        Stop { arrangement: Arrangement { docks, held: None }, q: self.query.system.start() }
    }

    pub fn grip(&self, [object, grasp]: [usize; 2]) -> Grip<'a> {
        Grip { object: self.objects[object].0, grasp: &self.objects[object].1.grasps[grasp] }
    }

    /// Gives each object that may rest anywhere one more dock: a free place at which a robot can hold it.
    /// Says whether there is such an object.
    pub fn add_docks(&mut self, random: &mut Random) -> Result<bool> {
        let (start, mut any) = (self.query.system.start(), false);
        for number in (0..self.objects.len()).filter(|&number| self.objects[number].1.docks.is_none()) {
            let grip = self.grip([number, random.random_range(0..self.objects[number].1.grasps.len())]);
            if let Some(q) = self.configuration(&start, &[grip], true, 1, random)? {
                self.docks[number].push(q[self.query.system.spans[grip.object].clone()].to_vec());
            }
            any = true;
        }
        Ok(any)
    }

    /// A free configuration like `near` in which all `grips` of one object hold. The object stays where
    /// it is unless it `floats`. Try 0 starts from `near` itself, and later ones at random.
    fn configuration(
        &self,
        near: &[f64],
        grips: &[Grip],
        floats: bool,
        first_try: u32,
        random: &mut Random,
    ) -> Result<Option<Vec<f64>>> {
        let (system, start) = (self.query.system, self.query.system.start());
        let is_busy = |robot: usize| {
            grips.iter().flat_map(|grip| grasp_links(grip.grasp)).any(|link| link[0] == robot)
                || floats && robot == grips[0].object
        };
        let owners: Vec<usize> = system.owners().collect();
        let movable: Vec<bool> = owners.iter().map(|&robot| is_busy(robot)).collect();
        let tolerance = system.robots[grips[0].object].object.as_ref().map_or(0.0, |object| object.tolerance);
        for attempt in first_try..TRIES {
            self.query.deadline.check()?;
            // Early tries stay near, and idle robots stay put or go home, before anything goes far.
            let (far, pull) =
                (system.random_configuration(random), (f64::from(attempt + 15 * first_try) / 16.0).min(1.0));
            let value = |(dof, &robot): (usize, &usize)| match (
                movable[dof],
                system.robots[robot].object.is_some(),
                attempt % 4,
            ) {
                (true, ..) => near[dof] + (far[dof] - near[dof]) * pull,
                (false, true, _) | (false, false, 1) => near[dof],
                (false, false, 3) if attempt > 8 => far[dof],
                (false, false, _) => start[dof],
            };
            let mut q: Vec<f64> = owners.iter().enumerate().map(value).collect();
            if project(system, grips, &movable, &mut q, tolerance / 8.0, 40)
                && self.query.verifier.at(&q, system.world.margin)?.is_none()
            {
                return Ok(Some(q));
            }
        }
        Ok(None)
    }

    /// The arrangements that one change leads to.
    fn changes(&self, from: &Arrangement) -> Vec<Arrangement> {
        let holding = |object: usize| {
            (0..self.objects[object].1.grasps.len())
                .map(move |grasp| Arrangement { held: Some([object, grasp]), ..from.clone() })
        };
        let Some([object, _]) = from.held else { return (0..self.objects.len()).flat_map(holding).collect() };
        let release = |dock: usize| {
            let mut docks = from.docks.clone();
            docks[object] = dock;
            Arrangement { docks, held: None }
        };
        (0..self.docks[object].len()).map(release).chain(holding(object).filter(|other| other != from)).collect()
    }

    /// A configuration in which `from` turns into `to`.
    fn stop(&self, from: &Stop, to: &Arrangement, first_try: u32, random: &mut Random) -> Result<Option<Vec<f64>>> {
        let grips: Vec<Grip> = from.arrangement.held.into_iter().chain(to.held).map(|held| self.grip(held)).collect();
        let mut near = from.q.clone();
        if let (Some([object, _]), None) = (from.arrangement.held, to.held) {
            near[self.query.system.spans[self.objects[object].0].clone()]
                .copy_from_slice(&self.docks[object][to.docks[object]]);
        }
        self.configuration(&near, &grips, grips.len() == 2, first_try, random)
    }

    /// The fewest stops after `from` that bring every object to its goal, where a change that has failed counts as more.
    pub fn itinerary(&self, from: &Stop, random: &mut Random) -> Result<Option<Vec<Stop>>> {
        let mut reached: Vec<(Stop, usize)> = Vec::new();
        let (mut open, mut closed) =
            (BinaryHeap::from([Reverse((0, 0, from.arrangement.clone(), 0))]), FxHashSet::default());
        while let Some(Reverse((cost, _, arrangement, parent))) = open.pop() {
            let q = match reached.get(parent) {
                _ if closed.contains(&arrangement) => None,
                Some((before, _)) => {
                    let is_retry = self.failures.contains_key(&[before.arrangement.clone(), arrangement.clone()]);
                    self.stop(before, &arrangement, u32::from(is_retry), random)?
                }
                None => Some(from.q.clone()),
            };
            let Some(q) = q else { continue };
            closed.insert(arrangement.clone());
            let is_done = arrangement.held.is_none() && arrangement.docks.iter().all(|&dock| dock == 1);
            for next in self.changes(&arrangement) {
                let failures = self.failures.get(&[arrangement.clone(), next.clone()]).copied().unwrap_or(0);
                open.push(Reverse((cost + 2 + failures, random.random::<u32>(), next, reached.len())));
            }
            reached.push((Stop { arrangement, q }, parent));
            if is_done {
                let lineage = std::iter::successors(Some(reached.len() - 1), |&index| Some(reached[index].1))
                    .take_while(|&index| index > 0);
                let mut stops: Vec<Stop> = lineage.map(|index| reached[index].0.clone()).collect();
                stops.reverse();
                return Ok(Some(stops));
            }
        }
        Ok(None)
    }
}
