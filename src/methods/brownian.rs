//! The Monte-Carlo planner (Barraquand and Latombe 1989, section 6): a best-first graph of local
//! minima, each left by many random motions at once.
//!
//! By default the graph grows from both ends and the motions are long straight legs. A walker's
//! potential is then its distance from the other side, and its descent is the straight extension there.

use rand::RngExt;

use crate::compute::motion::{Walk, WalkerTask};
use crate::model::RobotKind;
use crate::query::targets::goal_near;
use crate::query::{Forest, Step, grow};
use crate::query::{Outcome, Proven, Query};
use crate::search::BestFirst;
use crate::search::{GOAL, START};
use crate::{Arbitration, Exits, Result};

#[derive(Clone, Copy)]
pub(crate) struct Settings {
    pub arbitration: Arbitration,
    pub exits: Exits,
    /// Whether it is the whole search, and not a second beside one that has the potentials already.
    pub is_alone: bool,
}

/// How walkers leave local minima.
struct Style {
    /// The share of the walkers that start at a minimum.
    from_minima: f32,
    /// The factor by which a minimum's rank grows with each visit.
    wear: f32,
    /// The shortest and longest move, as shares of the space's diameter.
    lengths: [f32; 2],
    /// What a walker does that follows the potential.
    descent: WalkerTask,
}

const LEGS: Style = Style {
    from_minima: 0.15,
    wear: 1.5,
    lengths: [0.025, 0.25],
    descent: WalkerTask { legs: 2, descents: 8, aim: GOAL as u32 },
};
const GAUSSIAN: Style = Style {
    from_minima: 0.9,
    wear: 1.02,
    lengths: [0.002, 0.25],
    descent: WalkerTask { legs: 12, descents: 24, aim: GOAL as u32 },
};
/// The most walkers in a round, unless the backend is wider.
const NARROW: usize = 128;
/// The random legs of a walker that then extends straight for the other side.
const EXTENSION_LEGS: u32 = 3;
/// Where there is a potential, one in this many walkers follows it for targets. For a goal configuration, one in this
/// many of those from the start does.
const FOR_TARGETS: usize = 8;
const FOR_GOAL: usize = 3;

/// `drive` takes its steps: all at once, or between those of another method.
pub(crate) fn plan(
    query: &Query,
    goals: &[Vec<f64>],
    settings: Settings,
    drive: impl FnOnce(&mut Step) -> Outcome,
) -> Outcome {
    let gaussian = settings.exits == Exits::Gaussian;
    let mut search = Search {
        gaussian,
        style: if gaussian { GAUSSIAN } else { LEGS },
        minima: Default::default(),
        descending: Vec::new(),
    };
    // The ends of one mobile body say where all of it is. An arm's tip says too little to repay building a potential.
    let is_one_body = matches!(query.system.robots[..], [robot] if robot.kind != RobotKind::Arm);
    let wants_potential = gaussian || settings.is_alone && is_one_body && !query.system.has_targets();
    grow(query, goals, settings.arbitration, wants_potential, |forest| search.round(forest), drive)
}

struct Search {
    gaussian: bool,
    style: Style,
    /// Each side's local minima, as nodes of the graph, ranked by their height.
    minima: [BestFirst<usize>; 2],
    /// The nodes at which descents have yet to come to a minimum.
    descending: Vec<usize>,
}

impl Search {
    /// Where a walker starts: the lowest minimum, or else the node nearest a random configuration,
    /// which favours the rim of the explored space.
    fn origin(&mut self, forest: &mut Forest, side: usize) -> Result<usize> {
        let model = forest.context.model;
        let minima = &mut self.minima[side];
        if forest.random.random::<f32>() < self.style.from_minima {
            while let Some((minimum, height)) = minima.pop(&forest.context.query.deadline)? {
                if forest.graph.is_live(minima[minimum]) {
                    minima.reopen(minimum, ((height as f32 + model.spacing) * self.style.wear).into());
                    return Ok(minima[minimum]);
                }
            }
        }
        let sample = model.random_configuration(&mut forest.random);
        Ok(forest.graph.members[side][model.nearest(&forest.graph.sides[side], &sample).0])
    }

    fn round(&mut self, forest: &mut Forest) -> Result<Option<Proven>> {
        let context = forest.context;
        let dofs = forest.context.model.dofs.len();
        // Narrow rounds waste least on a CPU, until the graph is large enough to share among threads.
        let walkers = (context.collision.width() / 32).max((forest.graph.len() / 16).clamp(2, NARROW));

        let grows_back = !self.gaussian && !forest.graph.members[GOAL].is_empty();
        let mut sides: Vec<usize> = (0..walkers).map(|walker| if grows_back { walker % 2 } else { START }).collect();
        let mut nodes: Vec<usize> = sides.iter().map(|&side| self.origin(forest, side)).collect::<Result<_>>()?;
        nodes.extend(self.descending.drain(..).filter(|&node| forest.graph.is_live(node)));
        sides.resize(nodes.len(), START);
        let origins: Vec<f32> = nodes.iter().flat_map(|&node| forest.graph.at(node)).copied().collect();
        // Some walkers from the start follow the potential. With targets, they may find a goal of their own.
        let is_due = |walker: usize| match forest.has_targets() {
            true => walker.is_multiple_of(FOR_TARGETS),
            // The size of the graph shifts the turns, as a narrow round has only one such walker.
            false => sides[walker] == START && (walker / 2 + forest.graph.len()).is_multiple_of(FOR_GOAL),
        };
        let descends = |walker: usize| !grows_back || context.model.potentials.is_some() && is_due(walker);
        let task = |(walker, &side): (usize, &usize)| match descends(walker) {
            _ if walker >= walkers => WalkerTask { legs: 0, ..self.style.descent },
            true => self.style.descent,
            false => WalkerTask { legs: EXTENSION_LEGS, descents: 0, aim: 1 - side as u32 },
        };
        let tasks: Vec<WalkerTask> = sides.iter().enumerate().map(task).collect();
        let header = &context.model.header;
        let workspace = header.potential_size.iter().max().map_or(0.0, |&cells| cells as f32 * header.potential_cell);
        let trails = context.collision.walk(&Walk {
            origins: &origins,
            tasks: &tasks,
            aims: forest.graph.sides.each_ref(),
            key: forest.random.random(),
            lengths: self.style.lengths.map(|share| share * context.model.diameter()),
            brownian_span: if self.gaussian { workspace / (dofs as f32).sqrt() } else { 0.0 },
            leap: false,
            sampling: forest.sampling,
        })?;

        let mut bridges: Vec<[usize; 2]> = Vec::new();
        let mut lowest: Option<(f32, usize)> = None;
        for (((trail, side), origin), task) in trails.iter().zip(sides).zip(nodes).zip(tasks) {
            let (end, bridge) = forest.follow(&trail, side, origin);
            if let Some(bridge) = bridge {
                bridges.push(bridge);
            } else if self.gaussian && trail.is_descending && end != origin {
                self.descending.push(end);
            } else if end != origin || task.legs == 0 {
                self.minima[side].push(None, end, trail.score.into());
                context.query.met_minimum(forest.graph.at(end).iter().copied());
                if task.descents > 0 && lowest.is_none_or(|(score, _)| trail.score < score) {
                    lowest = Some((trail.score, end));
                }
            }
        }
        // One more goal is not worth a GPU's wait while there are others.
        let wants_goal = forest.has_targets() && bridges.is_empty() && (!grows_back || walkers <= NARROW);
        if let Some((_, node)) = lowest.filter(|_| wants_goal) {
            let q = forest.graph.at(node).to_vec();
            let goal = goal_near(context, &q, &mut forest.random)?;
            forest.plant(goal.as_slice(), false)?;
        }
        forest.cross(bridges)
    }
}
