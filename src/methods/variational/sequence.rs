//! Finds an order of grasps, releases and handovers, and a free configuration for each.

use rand::RngExt;
use rustc_hash::FxHashMap;

use super::grasp::{Holding, project};
use super::supports::{Mode, Support, Supports};
use crate::Result;
use crate::model::{System, grasp_links};
use crate::query::{Query, Random};
use crate::search::BestFirst;
use crate::verify::Route;

/// How many random configurations are tried for one change.
const CONFIGURATION_TRIES: u32 = 40;
/// The extra cost of a mode change per earlier failure, and per object held beyond the first.
const FAILURE_COST: u32 = 3;
const EXTRA_OBJECT_COST: u32 = 4;
/// How many random positions are tried when looking for a surface to rest on, and a dock's height above it, in metres.
const DOCK_TRIES: u32 = 16;
const DOCK_CLEARANCE: f64 = 1e-3;
/// A retry adds this to the attempt number, so that its first guess is already fully random.
const RETRY_HEAD_START: u32 = 15;
/// The initial guess moves linearly from the given configuration to a fully random one over this many attempts.
const ATTEMPTS_UNTIL_RANDOM: f64 = 16.0;
/// After this many attempts, robots that hold nothing are sometimes placed at random too.
const ATTEMPTS_BEFORE_IDLE_MOVES: u32 = 8;
/// A switch is projected to the grasp tolerance divided by this, in at most `PROJECTION_ITERATIONS` iterations.
const TOLERANCE_DIVISOR: f64 = 8.0;
/// The base cost of a mode change.
const MODE_CHANGE_COST: u32 = 2;
/// To test for a surface below an object, it is lowered by this many times `DOCK_CLEARANCE`.
const SURFACE_PROBE_CLEARANCES: f64 = 3.0;
const PROJECTION_ITERATIONS: u32 = 40;

/// A mode switch: the objects' supports from now on, and the configuration in which the switch happens.
#[derive(Clone)]
pub(super) struct Switch {
    pub mode: Mode,
    pub q: Vec<f64>,
    /// Waypoints that lead to the switch under relaxed constraints, if any are known.
    pub via: Route,
}

pub(super) struct Sequencer<'a> {
    query: &'a Query<'a>,
    goal: &'a [f64],
    pub supports: Supports<'a>,
    /// How often no motion was found from one mode to another.
    pub failures: FxHashMap<[Mode; 2], u32>,
}

impl<'a> Sequencer<'a> {
    pub fn new(query: &'a Query<'a>, goal: &'a [f64]) -> Self {
        Self { query, goal, supports: Supports::new(query.system, goal), failures: FxHashMap::default() }
    }

    pub fn first(&self) -> Switch {
        let mode = self.supports.docks.iter().map(|docks| Support::Dock(usize::from(docks[0] == docks[1]))).collect();
        Switch { mode, q: self.query.system.start(), via: Route::new() }
    }

    /// The final switch, after the last object has been put down: the robots move to their goals.
    fn last(&self, before: &Switch, via: Route) -> Switch {
        let mut q = self.goal.to_vec();
        for span in (0..before.mode.len()).map(|object| self.supports.span(object)) {
            q[span.clone()].copy_from_slice(&before.q[span]);
        }
        Switch { mode: before.mode.clone(), q, via }
    }

    /// Gives each object that may rest anywhere one more dock: a free place at which a robot can hold it, if one
    /// is found. In space it must rest on a surface. Says whether there is such an object.
    pub fn add_docks(&mut self, random: &mut Random) -> Result<bool> {
        let start = self.query.system.start();
        let objects = self.supports.objects.clone();
        for (object, (index, own)) in objects.iter().enumerate().filter(|(_, (_, own))| own.docks.is_none()) {
            let mut dock = None;
            let spatial = self.query.system.world.spatial;
            for _ in 0..if spatial { DOCK_TRIES } else { 1 } {
                let holding =
                    [Holding { object: *index, grasp: &own.grasps[random.random_range(0..own.grasps.len())] }];
                let Some(mut q) = self.configuration(&start, &holding, &[*index], 1, random)? else { continue };
                let span = self.supports.span(object);
                if !spatial {
                    dock = Some(q[span].to_vec());
                } else if let Some(below) = self.resting_place(object, &q[span.clone()])? {
                    q[span].copy_from_slice(&below);
                    if self.configuration(&q, &holding, &[], 0, random)?.is_some() {
                        dock = Some(below);
                        break;
                    }
                }
            }
            self.supports.docks[object].extend(dock);
        }
        Ok(objects.iter().any(|(_, own)| own.docks.is_none()))
    }

    /// Where an object comes to rest if it is lowered from `place` in its start orientation. None if it would overhang
    /// an edge.
    fn resting_place(&self, object: usize, place: &[f64]) -> Result<Option<Vec<f64>>> {
        let world = self.query.system.world;
        let alone = System::new(world, [self.query.system.robots[self.supports.robot_index(object)]]);
        let verifier = self.query.verifier.for_system(&alone);
        let mut q = [&place[..3], &self.supports.docks[object][0][3..]].concat();
        let is_free = |q: &[f64], [x, y, z]: [f64; 3]| {
            let moved = [&[q[0] + x, q[1] + y, q[2] + z], &q[3..]].concat();
            verifier.at(&moved, world.margin).map(|contact| contact.is_none())
        };
        if !is_free(&q, [0.0; 3])? {
            return Ok(None);
        }
        let radius = alone.bodies[0].solid.nodes[0].radius;
        let mut step = radius.max(DOCK_CLEARANCE);
        while step > DOCK_CLEARANCE / 2.0 {
            let lower = [&q[..2], &[q[2] - step], &q[3..]].concat();
            match verifier.is_clear(&q, &lower)? && is_free(&lower, [0.0, 0.0, -DOCK_CLEARANCE])? {
                true => q = lower,
                false => step /= 2.0,
            }
        }
        // The surface must go on below it to every side of its middle.
        for [x, y] in [[radius, 0.0], [-radius, 0.0], [0.0, radius], [0.0, -radius]] {
            if is_free(&q, [x, y, -SURFACE_PROBE_CLEARANCES * DOCK_CLEARANCE])? {
                return Ok(None);
            }
        }
        Ok(Some(q))
    }

    /// A collision-free configuration close to `near` in which all `holdings` hold. Objects stay where they are, except
    /// those whose robot index is in `floating`. Try 0 starts from `near` itself, and later tries from random
    /// configurations.
    fn configuration(
        &self,
        near: &[f64],
        holdings: &[Holding],
        floating: &[usize],
        first_try: u32,
        random: &mut Random,
    ) -> Result<Option<Vec<f64>>> {
        let system = self.query.system;
        let start = self.query.system.start();
        let is_busy = |robot: usize| {
            holdings.iter().flat_map(|holding| grasp_links(holding.grasp)).any(|link| link[0] == robot)
                || floating.contains(&robot)
        };
        let owners: Vec<usize> = system.owners().collect();
        let movable: Vec<bool> = owners.iter().map(|&robot| is_busy(robot)).collect();
        let tolerance = Holding::tolerance(system, holdings);
        for attempt in first_try..CONFIGURATION_TRIES {
            self.query.deadline.step()?;
            // Early tries stay near, and idle robots stay put or go home, before anything goes far.
            let far = system.random_configuration(random);
            let random_fraction = (f64::from(attempt + RETRY_HEAD_START * first_try) / ATTEMPTS_UNTIL_RANDOM).min(1.0);
            let value = |(dof, &robot): (usize, &usize)| {
                let is_object = system.robots[robot].object.is_some();
                if movable[dof] {
                    near[dof] + (far[dof] - near[dof]) * random_fraction
                } else if is_object {
                    near[dof]
                } else {
                    // An idle robot cycles through: its start, where it is, its start, and a random configuration.
                    match attempt % 4 {
                        1 => near[dof],
                        3 if attempt > ATTEMPTS_BEFORE_IDLE_MOVES => far[dof],
                        _ => start[dof],
                    }
                }
            };
            let mut q: Vec<f64> = owners.iter().enumerate().map(value).collect();
            if project(system, holdings, &movable, &mut q, tolerance / TOLERANCE_DIVISOR, PROJECTION_ITERATIONS)
                && self.query.verifier.at(&q, system.world.margin)?.is_none()
            {
                return Ok(Some(q));
            }
        }
        Ok(None)
    }

    /// The modes that one change leads to.
    fn changes(&self, from: &Mode) -> Vec<Mode> {
        let of_object = |object: usize| {
            let is_change = move |to: &Support| {
                *to != from[object] && !matches!((from[object], to), (Support::Dock(_), Support::Dock(_)))
            };
            let changed = move |to: Support| [&from[..object], &[to], &from[object + 1..]].concat();
            self.supports.choices(object, from).filter(is_change).map(changed)
        };
        (0..from.len()).flat_map(of_object).collect()
    }

    /// A configuration like `near` in which the mode `from` turns into `to`. Objects that rest are already in place.
    pub fn switch(
        &self,
        near: &[f64],
        [from, to]: [&Mode; 2],
        first_try: u32,
        random: &mut Random,
    ) -> Result<Option<Vec<f64>>> {
        let mut holdings = self.supports.holdings(from);
        let mut near = near.to_vec();
        let mut floating = Vec::new();
        for (object, (&before, &after)) in from.iter().zip(to).enumerate() {
            holdings.extend(self.supports.holding(object, after).filter(|_| before != after));
            match (before, after) {
                (Support::Grasp(_), Support::Grasp(_)) => floating.push(self.supports.robot_index(object)),
                (Support::Grasp(_), Support::Dock(dock)) => near = self.supports.docked(&near, object, dock),
                _ => {}
            }
        }
        self.configuration(&near, &holdings, &floating, first_try, random)
    }

    /// The cheapest sequence of switches after `from` that brings every object to its goal. Changes that have failed
    /// cost more.
    pub fn sequence(&self, from: &Switch, random: &mut Random) -> Result<Option<Vec<Switch>>> {
        let mut search = BestFirst::starting_at(from.clone());
        while let Some((node, rank)) = search.pop(&self.query.deadline)? {
            let mode = search[node].mode.clone();
            if search.is_closed(&mode) {
                continue;
            } else if let Some(before) = search.parent(node).map(|parent| &search[parent]) {
                let is_retry = self.failures.contains_key(&[before.mode.clone(), mode.clone()]);
                let Some(q) = self.switch(&before.q, [&before.mode, &mode], is_retry.into(), random)? else { continue };
                search[node].q = q;
            }
            if mode.iter().all(|&support| support == Support::GOAL_DOCK) {
                let last = self.last(&search[node], Route::new());
                return Ok(Some(search.path(node).skip(1).cloned().chain([last]).collect()));
            }
            for next in self.changes(&mode) {
                let failures = self.failures.get(&[mode.clone(), next.clone()]).copied().unwrap_or(0);
                let extra_object_cost =
                    EXTRA_OBJECT_COST * self.supports.holdings(&next).len().saturating_sub(1) as u32;
                // The whole part of a rank is the cost, and its fraction breaks ties at random.
                let tie = f64::from(random.random::<u32>()) / 2f64.powi(32);
                let rank =
                    rank.floor() + f64::from(MODE_CHANGE_COST + FAILURE_COST * failures + extra_object_cost) + tie;
                search.push(Some(node), Switch { mode: next, q: Vec::new(), via: Route::new() }, rank);
            }
            search.close(mode);
        }
        Ok(None)
    }

    /// The switches between the `stretches` of a relaxed path, each projected onto its exact constraints. None if one
    /// fails.
    pub fn switches_along(&self, stretches: &[(Mode, Route)], random: &mut Random) -> Result<Option<Vec<Switch>>> {
        let mut switches = vec![self.first()];
        for (pair, (mode, via)) in stretches.windows(2).zip(stretches) {
            let mut near = via[via.len() - 1].clone();
            for object in (0..mode.len()).filter(|&object| matches!(mode[object], Support::Dock(_))) {
                let span = self.supports.span(object);
                near[span.clone()].copy_from_slice(&switches[switches.len() - 1].q[span]);
            }
            let Some(q) = self.switch(&near, [mode, &pair[1].0], 0, random)? else { return Ok(None) };
            switches.push(Switch { mode: pair[1].0.clone(), q, via: via.clone() });
        }
        switches.push(self.last(&switches[switches.len() - 1], stretches[stretches.len() - 1].1.clone()));
        Ok(Some(switches.split_off(1)))
    }
}
