//! Finds an order of grasps, releases and handovers, and a free configuration for each.

use rand::RngExt;
use rustc_hash::FxHashMap;

use super::grasp::{Holding, project};
use crate::Result;
use crate::model::{Object, grasp_links};
use crate::query::{Query, Random};
use crate::search::BestFirst;

/// How many random configurations are tried for one change.
const TRIES: u32 = 40;

/// Where each object is, whatever the robots do.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Mode {
    /// The dock of each object, or the last one of the object that is held. 0 is its start and 1 its goal.
    pub docks: Vec<usize>,
    /// The number of the object that is held, and of its grasp.
    pub held: Option<[usize; 2]>,
}

/// An arrangement, and the configuration in which it comes about.
#[derive(Clone)]
pub(super) struct Switch {
    pub mode: Mode,
    pub q: Vec<f64>,
}

pub(super) struct Sequencer<'a> {
    query: &'a Query<'a>,
    /// Each object's index among the robots.
    pub objects: Vec<(usize, &'a Object)>,
    /// Each object's docks.
    docks: Vec<Vec<Vec<f64>>>,
    /// How often no motion was found from one arrangement to another.
    pub failures: FxHashMap<[Mode; 2], u32>,
}

impl<'a> Sequencer<'a> {
    pub fn new(query: &'a Query<'a>, goal: &[f64]) -> Self {
        let system = query.system;
        let start = query.system.start();
        let objects: Vec<(usize, &Object)> = system.objects().collect();
        let docks = |&(index, object): &(usize, &Object)| {
            let ends = [&start[..], goal].map(|q| q[system.spans[index].clone()].to_vec());
            ends.into_iter().chain(object.docks.iter().flatten().cloned()).collect()
        };
        Self { query, docks: objects.iter().map(docks).collect(), objects, failures: FxHashMap::default() }
    }

    pub fn first(&self) -> Switch {
        let docks = self.docks.iter().map(|docks| usize::from(docks[0] == docks[1])).collect();
        Switch { mode: Mode { docks, held: None }, q: self.query.system.start() }
    }

    pub fn holding(&self, [object, grasp]: [usize; 2]) -> Holding<'a> {
        Holding { object: self.objects[object].0, grasp: &self.objects[object].1.grasps[grasp] }
    }

    /// Gives each object that may rest anywhere one more dock: a free place at which a robot can hold it.
    /// Says whether there is such an object.
    pub fn add_docks(&mut self, random: &mut Random) -> Result<bool> {
        let start = self.query.system.start();
        let mut any = false;
        for number in (0..self.objects.len()).filter(|&number| self.objects[number].1.docks.is_none()) {
            let holding = self.holding([number, random.random_range(0..self.objects[number].1.grasps.len())]);
            if let Some(q) = self.configuration(&start, &[holding], true, 1, random)? {
                self.docks[number].push(q[self.query.system.spans[holding.object].clone()].to_vec());
            }
            any = true;
        }
        Ok(any)
    }

    /// A free configuration like `near` in which all `holdings` of one object hold. The object stays where
    /// it is unless it `floats`. Try 0 starts from `near` itself, and later ones at random.
    fn configuration(
        &self,
        near: &[f64],
        holdings: &[Holding],
        floats: bool,
        first_try: u32,
        random: &mut Random,
    ) -> Result<Option<Vec<f64>>> {
        let system = self.query.system;
        let start = self.query.system.start();
        let is_busy = |robot: usize| {
            holdings.iter().flat_map(|holding| grasp_links(holding.grasp)).any(|link| link[0] == robot)
                || floats && robot == holdings[0].object
        };
        let owners: Vec<usize> = system.owners().collect();
        let movable: Vec<bool> = owners.iter().map(|&robot| is_busy(robot)).collect();
        let tolerance = system.robots[holdings[0].object].object.as_ref().map_or(0.0, |object| object.tolerance);
        for attempt in first_try..TRIES {
            self.query.deadline.check()?;
            // Early tries stay near, and idle robots stay put or go home, before anything goes far.
            let far = system.random_configuration(random);
            let pull = (f64::from(attempt + 15 * first_try) / 16.0).min(1.0);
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
            if project(system, holdings, &movable, &mut q, tolerance / 8.0, 40)
                && self.query.verifier.at(&q, system.world.margin)?.is_none()
            {
                return Ok(Some(q));
            }
        }
        Ok(None)
    }

    /// The arrangements that one change leads to.
    fn changes(&self, from: &Mode) -> Vec<Mode> {
        let holding = |object: usize| {
            (0..self.objects[object].1.grasps.len())
                .map(move |grasp| Mode { held: Some([object, grasp]), ..from.clone() })
        };
        let Some([object, _]) = from.held else { return (0..self.objects.len()).flat_map(holding).collect() };
        let release = |dock: usize| {
            let mut docks = from.docks.clone();
            docks[object] = dock;
            Mode { docks, held: None }
        };
        (0..self.docks[object].len()).map(release).chain(holding(object).filter(|other| other != from)).collect()
    }

    /// A configuration in which `from` turns into `to`.
    fn switch(&self, from: &Switch, to: &Mode, first_try: u32, random: &mut Random) -> Result<Option<Vec<f64>>> {
        let holdings: Vec<Holding> = from.mode.held.into_iter().chain(to.held).map(|held| self.holding(held)).collect();
        let mut near = from.q.clone();
        if let (Some([object, _]), None) = (from.mode.held, to.held) {
            near[self.query.system.spans[self.objects[object].0].clone()]
                .copy_from_slice(&self.docks[object][to.docks[object]]);
        }
        self.configuration(&near, &holdings, holdings.len() == 2, first_try, random)
    }

    /// The fewest stops after `from` that bring every object to its goal, where a change that has failed counts as more.
    pub fn sequence(&self, from: &Switch, random: &mut Random) -> Result<Option<Vec<Switch>>> {
        let mut search = BestFirst::starting_at(from.clone());
        while let Some((node, rank)) = search.pop(&self.query.deadline)? {
            let mode = search[node].mode.clone();
            if search.is_closed(&mode) {
                continue;
            } else if let Some(before) = search.parent(node).map(|parent| &search[parent]) {
                let is_retry = self.failures.contains_key(&[before.mode.clone(), mode.clone()]);
                let Some(q) = self.switch(before, &mode, u32::from(is_retry), random)? else { continue };
                search[node].q = q;
            }
            if mode.held.is_none() && mode.docks.iter().all(|&dock| dock == 1) {
                return Ok(Some(search.path(node).skip(1).cloned().collect()));
            }
            for next in self.changes(&mode) {
                let failures = self.failures.get(&[mode.clone(), next.clone()]).copied().unwrap_or(0);
                // The whole part of a rank is the cost, and its fraction breaks ties at random.
                let rank = rank.floor() + f64::from(2 + failures) + f64::from(random.random::<u32>()) / 2f64.powi(32);
                search.push(Some(node), Switch { mode: next, q: Vec::new() }, rank);
            }
            search.close(mode);
        }
        Ok(None)
    }
}
