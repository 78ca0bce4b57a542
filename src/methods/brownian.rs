//! The Monte-Carlo planner (Barraquand and Latombe 1989, section 6): a best-first graph of local
//! minima, each left by many random motions at once.
//!
//! By default the graph grows from both ends and the motions are long straight legs. A walker's
//! potential is then its distance from the other side, and its descent is the straight extension there.

use rand::RngExt;

use crate::compute::motion::{GOAL, Round};
use crate::model::RobotKind;
use crate::query::{Forest, Outcome, Query, Step, grow};
use crate::{Arbitration, Exits};

#[derive(Clone, Copy)]
pub(crate) struct Settings {
    pub arbitration: Arbitration,
    pub exits: Exits,
    /// Whether it is the whole search, and not a second beside one that has the potentials already.
    pub is_alone: bool,
}

/// The styles of a round. Their lengths are shares of the space's diameter.
const LEGS: Round = Round {
    from_minima: 0.3,
    wear: 1.04,
    lengths: [0.05, 0.2],
    legs: [4, 3, 2],
    descents: [0, 0, 8],
    open_period: 12,
    ..Round::EMPTY
};
/// Most problems are solved by the first few walkers, whose short legs leave little to smooth.
const FIRST_LEGS: Round = Round { from_minima: 0.01, lengths: [0.04, 0.08], legs: [2, 2, 2], open_period: 4, ..LEGS };
const FIRST_NODES: usize = 48;
const GAUSSIAN: Round = Round {
    from_minima: 0.9,
    wear: 1.02,
    lengths: [0.002, 0.25],
    legs: [12; 3],
    descents: [24; 3],
    resumes: 1,
    ..LEGS
};
/// For passages that straight legs do not find. Each walker is drawn to a random configuration and takes many small steps
/// towards it, around whatever is in the way. That is how a hand pulls a puzzle apart. It starts at any node, as the
/// nearest would mostly be a dead end that an earlier walker found.
const SLIDE: Round = Round { lengths: [0.0007, 0.03], descents: [20; 3], slides: 1, ..Round::EMPTY };
/// A slide takes this many rounds, which keeps each invocation short.
const SLIDE_ROUNDS: usize = 12;
const FEWEST_SLIDERS: usize = 8;
/// Sliding begins once this many walkers have flown legs in vain, in at least so many rounds.
const PATIENCE: usize = 4096;
const PATIENT_ROUNDS: usize = 8;
/// From then on, so many fly for each that slides.
const FLIGHTS_A_SLIDE: usize = 4;
/// A round has a walker for every so many nodes, and no more than `NARROW` unless the backend is wider.
const NODES_A_WALKER: usize = 48;
const NARROW: usize = 128;
/// Where there is a potential, one in this many walkers starts from the start and follows it.
const GUIDED_PERIOD: u32 = 7;

/// `drive` takes its steps: all at once, or between those of another method.
pub(crate) fn plan(
    query: &Query,
    goals: &[Vec<f64>],
    settings: Settings,
    drive: impl FnOnce(&mut Step) -> Outcome,
) -> Outcome {
    let gaussian = settings.exits == Exits::Gaussian;
    let mut schedule = Schedule { gaussian, ..Schedule::default() };
    // The ends of one mobile body say where all of it is. An arm's tip says too little to repay building a potential.
    let is_one_body = matches!(query.system.robots[..], [robot] if robot.kind != RobotKind::Arm);
    let wants_potential = gaussian || settings.is_alone && is_one_body && !query.system.has_targets();
    let step = |forest: &mut Forest| forest.grow(|forest| schedule.next(forest));
    grow(query, goals, settings.arbitration, wants_potential, step, drive)
}

/// Which round comes next.
#[derive(Default)]
struct Schedule {
    gaussian: bool,
    /// How many walkers have flown legs, and how many have slid.
    flown: usize,
    slid: usize,
    /// The key of the present slide's lures, and how many rounds of it are left.
    lure_key: u32,
    slide_rounds: usize,
}

impl Schedule {
    fn next(&mut self, forest: &mut Forest) -> Round {
        let model = forest.context.model;
        let width = forest.context.collision.width();
        // Narrow rounds waste least on a CPU, until the graph is large enough to share among threads.
        let walkers = (width / 32).max((forest.graph.len() / NODES_A_WALKER).clamp(2, NARROW));
        let grows_back = !self.gaussian && !forest.graph.members[GOAL].is_empty();
        let patience = PATIENCE.max(PATIENT_ROUNDS * walkers) + FLIGHTS_A_SLIDE * self.slid;
        let round = if grows_back && (self.slide_rounds > 0 || self.flown >= patience) {
            let sliders = (width / 256).max(FEWEST_SLIDERS);
            let resumes = u32::from(self.slide_rounds > 0);
            if resumes == 0 {
                self.lure_key = forest.random.random_range(1..u32::MAX);
                self.slide_rounds = SLIDE_ROUNDS;
                self.slid += sliders;
            }
            self.slide_rounds -= 1;
            Round { walkers: sliders as u32, lure_key: self.lure_key, resumes, ..SLIDE }
        } else {
            let style = match () {
                () if self.gaussian => GAUSSIAN,
                () if forest.graph.len() + walkers < FIRST_NODES => FIRST_LEGS,
                () if self.flown == 0 => Round { open_period: 2, legs: [3, 3, 2], ..LEGS },
                () => LEGS,
            };
            self.flown += walkers;
            // With targets, those that follow the potential may find a goal of their own.
            let guided_period = if grows_back { GUIDED_PERIOD * u32::from(model.potentials.is_some()) } else { 1 };
            Round { walkers: walkers as u32, sent: self.flown as u32, guided_period, ..style }
        };
        let header = &model.header;
        let workspace = header.potential_size.iter().max().map_or(0.0, |&cells| cells as f32 * header.potential_cell);
        Round {
            key: forest.random.random(),
            lengths: round.lengths.map(|share| share * model.diameter()),
            brownian_span: if self.gaussian { workspace / (model.dofs.len() as f32).sqrt() } else { 0.0 },
            ..round
        }
    }
}
