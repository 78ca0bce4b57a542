//! Drives the local planner along a sequence of cells, and records which transitions succeed (sections 5.2 and 5.4).

use std::collections::VecDeque;

use super::cells::{Cell, Direction, Point, sign};
use super::memory::Memory;
use crate::Result;
use crate::control::{Demand, LocalPlanner, StallDetector, State, Step};
use crate::query::Query;
use crate::verify::Route;

/// How many cells ahead a subgoal looks, at most.
const LOOKAHEAD_CELLS: usize = 3;
/// How many consecutive deflections into a wrong cell are corrected locally, without calling the global planner.
const MAX_DETOURS: u32 = 2;
/// A passage succeeds if it ends within this fraction of a cell of its last subgoal. The local planner's velocity
/// dampers keep more clearance than the verifier needs, so they may stop short.
const PASSAGE_TOLERANCE: f64 = 0.2;
/// The number of steps without progress after which the local planner stops: when crossing one cell, and otherwise.
const STALL_STEPS_WITHIN_CELL: usize = 6;
const STALL_STEPS: usize = 40;
/// The task weight of a joint that is not an axis of the cells. The other joints have weight 1.
const NON_AXIS_WEIGHT: f64 = 0.1;
/// The aim counts as reached when the local planner's remaining error is below this.
const ARRIVAL_TOLERANCE: f64 = 1e-9;
/// How far beyond a face a subgoal lies, and how far it may be from the face's centre, in cell widths.
const SUBGOAL_DEPTH: f64 = 0.2;
const MAX_SUBGOAL_OFFSET: f64 = 0.3;
/// A direction counts as blocked if the local planner achieves less than this fraction of the requested speed.
const BLOCKED_SPEED_FRACTION: f64 = 0.5;

/// How a run along one sequence of cells ends.
#[derive(PartialEq)]
pub(super) enum Ending {
    Arrived,
    /// Blocked, or deflected too often, before the goal's cell.
    Stopped,
    BlockedInGoalCell,
}

pub(super) struct Executor<'a> {
    pub query: &'a Query<'a>,
    pub local: LocalPlanner,
    pub period: f64,
    pub memory: Memory,
    /// The route from the start to the robots' current configuration, without loops that a straight step could cut off.
    pub route: Route,
    /// The cells along the route, each with the index at which it was entered.
    pub entries: Vec<(Cell, usize)>,
}

impl Executor<'_> {
    pub fn here(&self) -> &[f64] {
        &self.route[self.route.len() - 1]
    }

    pub fn cell(&self) -> Cell {
        self.memory.cells.at(&self.memory.cells.point(self.here()))
    }

    fn step(&mut self, demand: impl FnOnce(&State) -> Demand) -> Result<(Step, Vec<f64>)> {
        let now = State::new(self.query.system, self.here(), 0.0, self.period);
        let step = self.local.step(self.query.verifier, self.query.kernels, &now, &[], |_| demand(&now))?;
        let next = now.after(&step.velocities);
        Ok((step, next))
    }

    /// Moves towards `aim`. Returns true on reaching it, and false if progress stops or the cell `within` is left.
    fn drive(&mut self, aim: &[f64], within: Option<Cell>) -> Result<bool> {
        let system = self.query.system;
        let mut stall = StallDetector::new(if within.is_some() { STALL_STEPS_WITHIN_CELL } else { STALL_STEPS });
        let wanted: Vec<Option<f64>> = aim.iter().copied().map(Some).collect();
        let has_axis: Vec<bool> =
            (0..aim.len()).map(|dof| self.memory.cells.axes.iter().any(|axis| axis.dof == dof)).collect();
        loop {
            self.query.deadline.step()?;
            let (step, next) = self.step(|now| {
                let mut demand = Demand::idle(now);
                system
                    .spans
                    .iter()
                    .enumerate()
                    .for_each(|(robot, span)| demand.reach(now, robot, &wanted[span.clone()], 1.0));
                // Joints that are not axes of the cells get a low weight, so they yield first.
                demand
                    .weights
                    .iter_mut()
                    .zip(&has_axis)
                    .for_each(|(weight, &counts)| *weight = if counts { 1.0 } else { NON_AXIS_WEIGHT });
                demand
            })?;
            if step.remaining < ARRIVAL_TOLERANCE {
                return Ok(true);
            }
            let away = system
                .unwrapped(&next, aim)
                .iter()
                .zip(&next)
                .zip(&system.dofs)
                .map(|((a, b), dof)| ((a - b) / dof.max_speed).powi(2))
                .sum::<f64>();
            self.route.push(next);
            if within.is_some_and(|cell| cell != self.cell()) || stall.is_stalled(away.sqrt(), self.period) {
                return Ok(false);
            }
        }
    }

    /// Whether the straight way to `aim` is clear.
    fn has_line_of_sight(&self, aim: &[f64]) -> Result<bool> {
        let aim = self.query.system.unwrapped(self.here(), aim);
        self.query.verifier.is_clear_by(self.here(), &aim, self.local.settings.security / 2.0)
    }

    /// Notes the cell that has been entered, and cuts off the loop if it was entered before.
    fn record_cell_entry(&mut self) -> Result<Cell> {
        let cell = self.cell();
        if let Some(place) = self.entries.iter().position(|&(visited, _)| visited == cell) {
            let (_, earlier) = self.entries[place];
            let here = self.query.system.unwrapped(&self.route[earlier], self.here());
            if self.query.verifier.is_clear_by(&self.route[earlier], &here, self.local.settings.security / 2.0)? {
                self.entries.truncate(place + 1);
                self.route.truncate(earlier + 1);
                self.route.push(here);
                return Ok(cell);
            }
        }
        self.entries.push((cell, self.route.len() - 1));
        Ok(cell)
    }

    /// The point just beyond the face into `next` that lies nearest the straight way to `far`.
    fn subgoal(&self, direction: Direction, cell: &Cell, next: &Cell, far: &Point) -> Point {
        let cells = &self.memory.cells;
        let axis = direction / 2;
        let here = cells.point(self.here());
        let smaller = if next.level > cell.level { next } else { cell };
        let heading = cells.offset(&here, far);
        let middle = cells.offset(&here, &smaller.centre());
        let width = smaller.width();
        let face =
            cells.offset(&here, &cell.centre())[axis] + sign(direction) * (cell.width() / 2.0 + SUBGOAL_DEPTH * width);
        let share = if heading[axis] * face > 0.0 { (face / heading[axis]).min(1.0) } else { 0.0 };
        std::array::from_fn(|k| {
            here[k]
                + if k == axis {
                    face
                } else {
                    (heading[k] * share)
                        .clamp(middle[k] - MAX_SUBGOAL_OFFSET * width, middle[k] + MAX_SUBGOAL_OFFSET * width)
                }
        })
    }

    /// Measures how freely the local planner could move in each other direction, without moving the robots.
    fn try_virtual_moves(&mut self, cell: &Cell, blocked: Direction) -> Result<()> {
        for direction in (0..2 * self.memory.cells.axes.len()).filter(|&direction| direction != blocked) {
            let dof = self.memory.cells.axes[direction / 2].dof;
            let mut desired = vec![0.0; self.here().len()];
            desired[dof] = sign(direction) * self.query.system.dofs[dof].max_speed;
            let (step, _) = self.step(|now| Demand::velocities(now, &desired))?;
            let achieved = step.velocities[dof] / desired[dof];
            // A free first step says little about a whole cell, so only blocked directions are recorded.
            if achieved < BLOCKED_SPEED_FRACTION {
                self.memory.record(cell, direction, achieved.max(0.0));
            }
        }
        Ok(())
    }

    /// Follows the stored passage out of `cell`, even through other cells. A passage that fails is deleted.
    fn follow_passage(&mut self, cell: &Cell) -> Result<bool> {
        let Some(passage) = self.memory.passages.get(cell).cloned() else { return Ok(false) };
        let mut miss = 0.0;
        for subgoal in &passage.subgoals {
            self.drive(subgoal, None)?;
            let cells = &self.memory.cells;
            let offset = cells.offset(&cells.point(self.here()), &cells.point(subgoal));
            miss = offset.iter().fold(0.0, |most, along| along.abs().max(most));
        }
        self.record_cell_entry()?;
        let passed = miss < PASSAGE_TOLERANCE * cell.width();
        self.memory.record(cell, passage.direction, f64::from(passed));
        if !passed {
            self.memory.passages.remove(cell);
        }
        Ok(passed)
    }

    /// Follows `steps`, and then heads for `goal`.
    pub fn travel(&mut self, steps: Vec<(Direction, Cell)>, goal: &[f64]) -> Result<Ending> {
        let mut steps = VecDeque::from(steps);
        let mut detours = 0;
        let target = self.memory.cells.point(goal);
        let mut planned = self.cell();
        while let Some(&(direction, next)) = steps.front() {
            if self.memory.exit(&planned).is_some_and(|(_, exit_cell)| exit_cell == next) {
                if !self.follow_passage(&planned)? {
                    return Ok(Ending::Stopped);
                }
                planned = next;
                steps.pop_front();
                continue;
            }
            if self.has_line_of_sight(goal)? {
                break;
            }
            let cell = self.cell();
            // Nearer cells give new subgoals when the robots are blocked.
            for ahead in [LOOKAHEAD_CELLS, 0] {
                if self.cell() == cell {
                    let far = steps.get(ahead).map_or(target, |(_, cell_ahead)| cell_ahead.centre());
                    let mut aim = goal.to_vec();
                    self.memory.cells.place(&self.subgoal(direction, &cell, &next, &far), &mut aim);
                    self.drive(&aim, Some(cell))?;
                }
            }
            let reached = if self.cell() == cell { cell } else { self.record_cell_entry()? };
            planned = reached;
            let on_the_way = steps.iter().position(|&(_, planned_cell)| planned_cell == reached);
            *self.memory.history.entry(next).or_default() += 1;
            self.memory.record(&cell, direction, f64::from(on_the_way.is_some()));
            if on_the_way.is_none() && self.memory.is_uncertain(&cell, direction) && self.memory.cells.split(next) {
                return Ok(Ending::Stopped);
            }
            if let Some(place) = on_the_way {
                detours = if place == 0 && detours > 0 && steps.len() > 1 { detours } else { 0 };
                steps.drain(..=place);
            } else if reached == cell {
                self.try_virtual_moves(&cell, direction)?;
                return Ok(Ending::Stopped);
            } else {
                // The robots were deflected: continue through the common neighbour of the new cell and the next planned
                // one.
                let cells = &self.memory.cells;
                let rejoin = next.centre();
                let beside = cells.neighbour(&reached, direction, &rejoin);
                let back = beside.and_then(|beside| {
                    (0..2 * cells.axes.len()).find(|&heading| cells.neighbour(&beside, heading, &rejoin) == Some(next))
                });
                let Some((beside, back)) = beside.zip(back).filter(|_| detours < MAX_DETOURS) else {
                    return Ok(Ending::Stopped);
                };
                detours += 1;
                steps[0] = (back, next);
                steps.push_front((direction, beside));
            }
        }
        let arrived = self.drive(goal, None)?;
        self.record_cell_entry()?;
        Ok(if arrived { Ending::Arrived } else { Ending::BlockedInGoalCell })
    }
}
