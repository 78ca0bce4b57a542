//! Makes a task exact stretch by stretch, for an order of grasps that emerges from a whole path or that a search
//! proposes.

use std::ops::Range;

use rand::RngExt;

use super::schedule::{self, Settings};
use super::sequence::{Sequencer, Switch};
use super::supports::{Mode, Support, Supports};
use super::whole;
use crate::model::grasp_links;
use crate::query::{Discretization, Outcome, Proven, Query, Random, Stop};
use crate::verify::Route;
use crate::{Event, EventKind, Result};

/// After this many searches in a row that find no order of grasps, it gives up.
const MAX_FAILED_SEARCHES: u32 = 20;
/// How often one stretch of a whole-task path is tried before that path is discarded.
const TRIES_OF_STRETCH: u32 = 2;
/// One in this many whole-task paths starts from a straight line; the others pass through random docks.
const STRAIGHT_PERIOD: u32 = 4;
/// Each time that one mode change has failed this often, up to two earlier switches are undone, and docks are added.
const FAILURES_PER_BACKTRACK: u32 = 3;

struct ReachedSwitch {
    /// The route from the previous switch.
    route: Route,
    switch: Switch,
}

pub(super) struct Task<'a> {
    query: &'a Query<'a>,
    space: &'a Discretization,
    goal: &'a [f64],
    sequencer: Sequencer<'a>,
    random: Random,
    /// The switches reached so far.
    done: Vec<ReachedSwitch>,
    failed_searches: u32,
    /// A description of the latest failure, for the message at a time-out.
    pub last_failure: String,
}

impl<'a> Task<'a> {
    pub fn new(query: &'a Query<'a>, space: &'a Discretization, goal: &'a [f64]) -> Self {
        let sequencer = Sequencer::new(query, goal);
        let first = sequencer.first();
        let done = vec![ReachedSwitch { route: vec![first.q.clone()], switch: first }];
        let last_failure = "no path had been made sound".into();
        Self { query, space, goal, sequencer, random: query.random(), done, failed_searches: 0, last_failure }
    }

    /// Tightens one whole path after another, until all stretches of one can be made exact.
    pub fn by_penalty(&mut self, settings: Settings) -> Outcome {
        let mut round = 0;
        'paths: loop {
            self.done.truncate(1);
            let via_random_docks = round % STRAIGHT_PERIOD != 0;
            round += 1;
            let Self { query, space, goal, sequencer, random, .. } = self;
            let path = whole::tighten(query, space, &sequencer.supports, goal, settings, via_random_docks, random)?;
            let stretch_settings = Settings { looseness: path.as_ref().map(|(_, reached)| *reached), ..settings };
            let Some(switches) =
                path.map_or(Ok(None), |(stretches, _)| sequencer.switches_along(&stretches, random))?
            else {
                self.found_no_order()?;
                continue;
            };
            for switch in switches {
                if !self.extend(switch, stretch_settings, 0..TRIES_OF_STRETCH)? {
                    continue 'paths;
                }
            }
            if let Some(proven) = self.prove()? {
                return Ok(proven);
            }
        }
    }

    /// Follows the orders that the search proposes. A stretch that fails makes it propose another from there.
    pub fn by_search(&mut self, settings: Settings) -> Outcome {
        'orders: loop {
            let Some(switches) = self.sequencer.sequence(&self.done[self.done.len() - 1].switch, &mut self.random)?
            else {
                self.found_no_order()?;
                continue;
            };
            for switch in switches {
                let count = self.done.len();
                // If the new sequence returns to an earlier mode, drop the switches since then.
                if let Some(earlier) =
                    self.done[..count - 1].iter().position(|reached| reached.switch.mode == switch.mode)
                {
                    self.done.truncate(earlier + 1);
                    continue;
                }
                let change = [self.done[count - 1].switch.mode.clone(), switch.mode.clone()];
                let attempt = self.sequencer.failures.get(&change).copied().unwrap_or(0);
                if !self.extend(switch, settings, attempt..attempt + 1)? {
                    self.sequencer.failures.insert(change, attempt + 1);
                    if attempt % FAILURES_PER_BACKTRACK == FAILURES_PER_BACKTRACK - 1 {
                        // The trouble may lie in how an earlier stop was reached.
                        self.done.truncate(self.random.random_range(count.saturating_sub(2).max(1)..=count));
                        self.sequencer.add_docks(&mut self.random)?;
                    }
                    continue 'orders;
                }
            }
            if let Some(proven) = self.prove()? {
                return Ok(proven);
            }
        }
    }

    /// Goes back to the start, with more docks if there can be any.
    fn found_no_order(&mut self) -> Outcome<()> {
        self.last_failure = "no order of grasps and docks had been found that brings every object to its goal".into();
        let can_retry = self.sequencer.add_docks(&mut self.random)? || self.done.len() > 1;
        self.failed_searches = if can_retry { 0 } else { self.failed_searches + 1 };
        if self.failed_searches == MAX_FAILED_SEARCHES {
            let finding = self.last_failure.replace("had been", "was");
            return Err(Stop::gave_up(format!("{finding}; another dock, or `docks = \"auto\"`, may help")));
        }
        self.done.truncate(1);
        Ok(())
    }

    /// Adds the stretch to one more stop, and says whether one of `attempts` found it.
    fn extend(&mut self, mut switch: Switch, settings: Settings, attempts: Range<u32>) -> Result<bool> {
        let Self { query, space, random, .. } = self;
        let ReachedSwitch { route, switch: from } = &self.done[self.done.len() - 1];
        let here = &route[route.len() - 1];
        // A resting object keeps exactly the same coordinates, including whole turns.
        switch.q = query.system.unwrapped(here, &switch.q);
        let holdings = self.sequencer.supports.holdings(&from.mode);
        let guess = [std::slice::from_ref(here), &switch.via, std::slice::from_ref(&switch.q)].concat();
        for attempt in attempts {
            if let Some(route) = schedule::connect(query, space, settings, guess.clone(), &holdings, attempt, random)? {
                switch.q.clone_from(&route[route.len() - 1]);
                self.done.push(ReachedSwitch { route, switch });
                return Ok(true);
            }
        }
        self.last_failure = holdings.first().map_or("no path for the robots had been made sound".into(), |holding| {
            format!("no way had been found to carry `{}`", query.system.robots[holding.object].name)
        });
        Ok(false)
    }

    /// Proves the whole task. If that fails, only the stretches before the fault are kept.
    fn prove(&mut self) -> Result<Option<Proven>> {
        let Self { query, sequencer, done, .. } = self;
        let mut route = done[0].route.clone();
        let mut changes: Vec<(usize, [&Mode; 2])> = Vec::new();
        for pair in done.windows(2) {
            route.extend_from_slice(&pair[1].route[1..]);
            changes.push((route.len() - 1, [&pair[0].switch.mode, &pair[1].switch.mode]));
        }
        match query.prove(&route)? {
            Ok(proven) => {
                let event = |(waypoint, change): (usize, [&Mode; 2])| {
                    event(&sequencer.supports, change, proven.time_of(waypoint))
                };
                query.report.borrow_mut().events = changes.into_iter().filter_map(event).collect();
                Ok(Some(proven))
            }
            Err(step) => {
                let valid_stretches =
                    changes.iter().filter(|(waypoint, _)| *waypoint <= step).count().min(done.len() - 2);
                done.truncate(1 + valid_stretches);
                Ok(None)
            }
        }
    }
}

fn event(supports: &Supports, [before, after]: [&Mode; 2], time: f64) -> Option<Event> {
    let system = supports.system;
    let object = (0..before.len()).find(|&object| before[object] != after[object])?;
    let (kind, grasp) = match (before[object], after[object]) {
        (Support::Dock(_), Support::Dock(_)) => return None,
        (Support::Dock(_), Support::Grasp(grasp)) => (EventKind::Grasp, grasp),
        (Support::Grasp(grasp), Support::Dock(_)) => (EventKind::Release, grasp),
        (Support::Grasp(_), Support::Grasp(grasp)) => (EventKind::Handover, grasp),
    };
    let holding = supports.holding(object, Support::Grasp(grasp))?;
    let mut robots: Vec<String> =
        grasp_links(holding.grasp).map(|[robot, _]| system.robots[robot].name.clone()).collect();
    let mut named = rustc_hash::FxHashSet::default();
    robots.retain(|name| named.insert(name.clone()));
    Some(Event { time, kind, object: system.robots[holding.object].name.clone(), grasp, robots })
}
