//! The Monte-Carlo planner (Barraquand and Latombe 1989, section 6): a best-first graph of local
//! minima, each left by many random motions at once.
//!
//! By default the graph grows from both ends and the motions are long straight legs. A walker's
//! potential is then its distance from the other side, and its descent is the straight extension there.

use rand::RngExt;

use crate::compute::motion::{Walk, WalkerTask};
use crate::model::RobotKind;
use crate::query::targets::goal_near;
use crate::query::{Forest, Slides, Step, grow};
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
#[derive(Clone, Copy)]
struct Style {
    /// The share of the walkers that start at a minimum.
    from_minima: f32,
    /// The factor by which a minimum's rank grows with each visit.
    wear: f32,
    /// The shortest and longest move, as shares of the space's diameter.
    lengths: [f32; 2],
    /// The random legs of a walker that then extends straight for the other side: on the more open side, and on the other.
    legs: [u32; 2],
    /// One walker in this many starts from the more open side.
    period: usize,
    /// What a walker does that follows the potential.
    descent: WalkerTask,
}

/// Most problems are solved by the first few walkers, whose short legs leave little to smooth.
const FIRST_LEGS: Style = Style { from_minima: 0.15, lengths: [0.04, 0.1], legs: [3, 3], period: 2, ..LEGS };
const FIRST_NODES: usize = 36;
const LEGS: Style = Style {
    from_minima: 0.3,
    wear: 1.04,
    lengths: [0.05, 0.2],
    legs: [3, 6],
    period: 12,
    descent: WalkerTask { legs: 2, descents: 8, aim: GOAL as u32 },
};
const GAUSSIAN: Style = Style {
    from_minima: 0.9,
    wear: 1.02,
    lengths: [0.002, 0.25],
    descent: WalkerTask { legs: 12, descents: 24, aim: GOAL as u32 },
    ..LEGS
};
/// A round has a walker for every so many nodes, and no more than `NARROW` unless the backend is wider.
const NODES_A_WALKER: usize = 48;
const NARROW: usize = 128;
/// The weight of the latest flight in a side's running mean.
const FORGETTING: f32 = 0.05;
/// Where there is a potential, one in this many walkers starts from the start and follows it.
const GUIDED: usize = 7;

/// `drive` takes its steps: all at once, or between those of another method.
pub(crate) fn plan(
    query: &Query,
    goals: &[Vec<f64>],
    settings: Settings,
    drive: impl FnOnce(&mut Step) -> Outcome,
) -> Outcome {
    let gaussian = settings.exits == Exits::Gaussian;
    let mut search = Search { gaussian, ..Search::default() };
    // The ends of one mobile body say where all of it is. An arm's tip says too little to repay building a potential.
    let is_one_body = matches!(query.system.robots[..], [robot] if robot.kind != RobotKind::Arm);
    let wants_potential = gaussian || settings.is_alone && is_one_body && !query.system.has_targets();
    grow(query, goals, settings.arbitration, wants_potential, |forest| search.round(forest), drive)
}

#[derive(Default)]
struct Search {
    gaussian: bool,
    /// Each side's local minima, as nodes of the graph, ranked by their height.
    minima: [BestFirst<usize>; 2],
    /// The nodes at which descents have yet to come to a minimum.
    descending: Vec<usize>,
    /// How far each side's walkers have lately got on their first legs, in metres.
    flights: [f32; 2],
    /// How many walkers have been sent.
    sent: usize,
    slides: Slides,
}

impl Search {
    /// Where a walker starts: the lowest minimum, or else the node nearest a random configuration,
    /// which favours the rim of the explored space.
    fn origin(&mut self, forest: &mut Forest, style: &Style, side: usize) -> Result<usize> {
        let model = forest.context.model;
        let minima = &mut self.minima[side];
        if forest.random.random::<f32>() < style.from_minima {
            while let Some((minimum, height)) = minima.pop(&forest.context.query.deadline)? {
                if forest.graph.is_live(minima[minimum]) {
                    minima.reopen(minimum, ((height as f32 + model.spacing) * style.wear).into());
                    return Ok(minima[minimum]);
                }
            }
        }
        let sample = model.random_configuration(&mut forest.random);
        Ok(forest.nearest(side, &sample))
    }

    fn round(&mut self, forest: &mut Forest) -> Result<Option<Proven>> {
        let context = forest.context;
        let dofs = forest.context.model.dofs.len();
        // Narrow rounds waste least on a CPU, until the graph is large enough to share among threads.
        let walkers = (context.collision.width() / 32).max((forest.graph.len() / NODES_A_WALKER).clamp(2, NARROW));
        let confined = if self.flights[GOAL] < self.flights[START] { GOAL } else { START };
        if !self.gaussian && self.slides.are_due(forest, self.sent) {
            return self.slides.round(forest, confined);
        }
        let style = &match () {
            () if self.gaussian => GAUSSIAN,
            () if forest.graph.len() + walkers < FIRST_NODES => FIRST_LEGS,
            () if self.sent == 0 => Style { period: 2, legs: FIRST_LEGS.legs, ..LEGS },
            () => LEGS,
        };
        self.sent += walkers;

        let grows_back = !self.gaussian && !forest.graph.members[GOAL].is_empty();
        let side =
            |walker: usize| if (self.sent + walker).is_multiple_of(style.period) { 1 - confined } else { confined };
        // With targets, those that follow the potential may find a goal of their own.
        let is_guided = context.model.potentials.is_some();
        let sent = self.sent;
        let descends = |walker: usize| !grows_back || is_guided && (sent + walker).is_multiple_of(GUIDED);
        let mut sides = Vec::from_iter((0..walkers).map(|walker| if descends(walker) { START } else { side(walker) }));
        let mut nodes: Vec<usize> =
            sides.iter().map(|&side| self.origin(forest, style, side)).collect::<Result<_>>()?;
        nodes.extend(self.descending.drain(..).filter(|&node| forest.graph.is_live(node)));
        sides.resize(nodes.len(), START);
        let origins: Vec<f32> = nodes.iter().flat_map(|&node| forest.graph.at(node)).copied().collect();
        let task = |(walker, &side): (usize, &usize)| match descends(walker) {
            _ if walker >= walkers => WalkerTask { legs: 0, ..style.descent },
            true => style.descent,
            false => WalkerTask { legs: style.legs[usize::from(side == confined)], descents: 0, aim: 1 - side as u32 },
        };
        let tasks: Vec<WalkerTask> = sides.iter().enumerate().map(task).collect();
        let header = &context.model.header;
        let workspace = header.potential_size.iter().max().map_or(0.0, |&cells| cells as f32 * header.potential_cell);
        let trails = context.collision.walk(&Walk {
            origins: &origins,
            tasks: &tasks,
            aims: forest.graph.sides.each_ref(),
            key: forest.random.random(),
            lure_key: 0,
            lengths: style.lengths.map(|share| share * context.model.diameter()),
            brownian_span: if self.gaussian { workspace / (dofs as f32).sqrt() } else { 0.0 },
            leap: false,
            sampling: forest.sampling,
        })?;

        let mut bridges: Vec<[usize; 2]> = Vec::new();
        let mut lowest: Option<(f32, usize)> = None;
        for (((trail, side), origin), task) in trails.iter().zip(sides).zip(nodes).zip(tasks) {
            let (end, bridge) = forest.follow(&trail, side, origin);
            let flight =
                trail.waypoints.get(..dofs).map_or(0.0, |first| context.model.motion(forest.graph.at(origin), first));
            self.flights[side] += FORGETTING * (flight - self.flights[side]);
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
