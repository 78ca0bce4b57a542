//! The constraint F of section 4.3: each object is within ε of one of its docks, or of one of its grasps.

use ordered_float::OrderedFloat;

use super::grasp::{Holding, project};
use crate::model::{Object, System, grasp_links};

/// The maximum number of solver iterations that project a configuration onto its grasps.
const PROJECTION_ITERATIONS: u32 = 12;

/// What supports an object: one of its docks (resting poses) or one of its grasps, by index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) enum Support {
    Dock(usize),
    Grasp(usize),
}

impl Support {
    /// The dock that is the object's goal. Dock 0 is its start.
    pub const GOAL_DOCK: Self = Self::Dock(1);
}

/// A support for each object.
pub(super) type Mode = Vec<Support>;

/// A distance from a dock counts this many times, so that a wrong order shows while the grasps are still loose.
const DOCK_WEIGHT: f64 = 2.0;

#[derive(Clone)]
pub(super) struct Supports<'a> {
    pub system: &'a System<'a>,
    /// Each object's index among the robots.
    pub objects: Vec<(usize, &'a Object)>,
    /// Each object's docks. The first is its start and the second its goal.
    pub docks: Vec<Vec<Vec<f64>>>,
    reaches: Vec<f64>,
}

impl<'a> Supports<'a> {
    pub fn new(system: &'a System<'a>, goal: &[f64]) -> Self {
        let start = system.start();
        let objects = Vec::from_iter(system.objects());
        let docks = |&(index, object): &(usize, &Object)| {
            let ends = [&start[..], goal].map(|q| q[system.spans[index].clone()].to_vec());
            ends.into_iter().chain(object.docks.iter().flatten().cloned()).collect()
        };
        Self { system, docks: objects.iter().map(docks).collect(), objects, reaches: system.reaches() }
    }

    /// An object's index among the system's robots.
    pub fn robot_index(&self, object: usize) -> usize {
        let (index, _) = self.objects[object];
        index
    }

    /// The range of an object's values in a configuration.
    pub fn span(&self, object: usize) -> std::ops::Range<usize> {
        self.system.spans[self.robot_index(object)].clone()
    }

    pub fn holding(&self, object: usize, support: Support) -> Option<Holding<'a>> {
        let Support::Grasp(grasp) = support else { return None };
        let (index, own) = self.objects[object];
        Some(Holding { object: index, grasp: &own.grasps[grasp] })
    }

    pub fn holdings(&self, mode: &[Support]) -> Vec<Holding<'a>> {
        mode.iter().enumerate().filter_map(|(object, &support)| self.holding(object, support)).collect()
    }

    /// Every support of an object, but for the grasps of robots that hold another one in `mode`.
    pub fn choices(&self, object: usize, mode: &[Support]) -> impl Iterator<Item = Support> {
        let others = mode.iter().enumerate().filter(move |(other, _)| *other != object);
        let busy = others.filter_map(|(other, &support)| self.holding(other, support));
        let busy: smallvec::SmallVec<[usize; 8]> =
            busy.flat_map(|holding| grasp_links(holding.grasp)).map(|[robot, _]| robot).collect();
        let (_, own) = self.objects[object];
        let grasps = own.grasps.iter().enumerate();
        let free = grasps.filter(move |(_, grasp)| grasp_links(grasp).all(|[robot, _]| !busy.contains(&robot)));
        (0..self.docks[object].len()).map(Support::Dock).chain(free.map(|(grasp, _)| Support::Grasp(grasp)))
    }

    /// `q` with an object at one of its docks, turned the short way.
    pub fn docked(&self, q: &[f64], object: usize, dock: usize) -> Vec<f64> {
        let mut docked = q.to_vec();
        docked[self.span(object)].copy_from_slice(&self.docks[object][dock]);
        self.system.unwrapped(q, &docked)
    }

    /// About how far an object moves between two configurations.
    pub fn travel(&self, object: usize, from: &[f64], to: &[f64]) -> f64 {
        self.span(object).map(|dof| ((to[dof] - from[dof]) * self.reaches[dof]).powi(2)).sum::<f64>().sqrt()
    }

    /// A function that gives, for an object and a support, the error of that support's constraint at `q`.
    pub fn errors<'q>(&'q self, q: &'q [f64]) -> impl Fn(usize, Support) -> f64 + 'q {
        let poses = self.system.tree.poses(q);
        move |object, support| match support {
            Support::Dock(dock) => DOCK_WEIGHT * self.travel(object, q, &self.docked(q, object, dock)),
            Support::Grasp(grasp) => {
                let (index, own) = self.objects[object];
                self.system.grasp_error(index, &own.grasps[grasp], &poses)
            }
        }
    }

    /// The supports that are nearest to holding at `q`, and the sum of what their errors exceed `looseness` by.
    /// A robot holds one object at a time, so those that are farthest from their docks choose first.
    pub fn nearest(&self, q: &[f64], looseness: f64) -> (Mode, f64) {
        let error = self.errors(q);
        let best = |object: usize, choices: &mut dyn Iterator<Item = Support>| {
            let errors = choices.map(|support| (support, error(object, support)));
            errors.min_by(|(_, a), (_, b)| a.total_cmp(b)).expect("an object has docks")
        };
        let docks = |object: usize| best(object, &mut (0..self.docks[object].len()).map(Support::Dock));
        let (mut mode, mut errors): (Mode, Vec<f64>) = (0..self.objects.len()).map(docks).unzip();
        let mut order = Vec::from_iter((0..mode.len()).filter(|&object| errors[object] > looseness));
        order.sort_by_cached_key(|&index| OrderedFloat(-errors[index]));
        for object in order {
            let nearest = best(object, &mut self.choices(object, &mode));
            (mode[object], errors[object]) = nearest;
        }
        (mode, errors.iter().map(|error| (error - looseness).max(0.0)).sum())
    }

    /// Moves `q` until the supports of all `modes` hold to within `looseness`, and says whether they do.
    pub fn project_onto(&self, modes: &[&Mode], q: &mut [f64], looseness: f64) -> bool {
        /// It aims at this share of the looseness, so that it lands inside.
        const TARGET_LOOSENESS_FRACTION: f64 = 0.95;
        let mut movable = vec![true; q.len()];
        let wanted = || modes.iter().flat_map(|mode| mode.iter().copied().enumerate());
        for (object, support) in wanted() {
            let Support::Dock(dock) = support else { continue };
            let docked = self.docked(q, object, dock);
            let share = TARGET_LOOSENESS_FRACTION * looseness / (DOCK_WEIGHT * self.travel(object, q, &docked));
            if share < TARGET_LOOSENESS_FRACTION {
                q.copy_from_slice(&self.system.interpolate(&docked, q, share));
            }
            movable[self.span(object)].fill(false);
        }
        let holdings = Vec::from_iter(modes.iter().flat_map(|mode| self.holdings(mode)));
        project(self.system, &holdings, &movable, q, looseness, PROJECTION_ITERATIONS);
        let error = self.errors(q);
        wanted().all(|(object, support)| error(object, support) <= looseness)
    }
}
