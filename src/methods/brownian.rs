//! The Monte-Carlo planner (Barraquand and Latombe 1989, section 6): a best-first graph of local
//! minima, each left by many random motions at once.
//!
//! By default the graph grows from both ends and the motions are long straight legs. A walker's
//! potential is then its distance from the other side, and its descent is the straight extension there.

use rand::RngExt;

use crate::compute::motion::{GOAL, Round, Widening};
use crate::model::RobotKind;
use crate::query::{Forest, ModelSlot, Outcome, Proven, Query, Strategy, TreeSearch};
use crate::{Arbitration, Exits, Result};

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
/// A round has a slider in place of this many other walkers, and at least `FEWEST_SLIDERS`.
const WALKERS_A_SLIDER: usize = 16;
const FEWEST_SLIDERS: usize = 8;
/// Sliding begins once this many walkers have flown legs in vain, in at least so many rounds.
const PATIENCE: usize = 4096;
const PATIENT_ROUNDS: usize = 8;
/// From then on, so many fly for each that slides.
const FLIGHTS_A_SLIDE: usize = 4;
/// Where there is a potential, one in this many walkers starts from the start and follows it.
const GUIDED_PERIOD: u32 = 7;

pub(crate) async fn plan(query: &Query<'_>, goals: &[Vec<f64>], settings: Settings) -> Outcome {
    search(query, goals, settings, &ModelSlot::new()).run().await
}

/// The search that [`plan`] runs, for a caller that takes its steps one by one.
pub(crate) fn search<'a>(
    query: &'a Query<'a>,
    goals: &'a [Vec<f64>],
    settings: Settings,
    model: &'a ModelSlot,
) -> TreeSearch<'a, impl Strategy + use<>> {
    let gaussian = settings.exits == Exits::Gaussian;
    // The ends of one mobile body say where all of it is. An arm's tip says too little to repay building a potential.
    let is_one_body = matches!(query.system.robots[..], [robot] if robot.kind != RobotKind::Arm);
    let wants_potential = gaussian || settings.is_alone && is_one_body && !query.system.has_targets();
    let schedule = Schedule { gaussian, wants_potential, ..Schedule::default() };
    TreeSearch::new(query, goals, settings.arbitration, schedule, model)
}

/// Which round comes next.
#[derive(Default)]
struct Schedule {
    gaussian: bool,
    wants_potential: bool,
    /// How many walkers have flown legs, and how many have slid.
    flown: usize,
    slid: usize,
    /// The key of the present slide's lures, and how many rounds of it are left.
    lure_key: u32,
    slide_rounds: usize,
}

impl Strategy for Schedule {
    fn wants_potential(&self) -> bool {
        self.wants_potential
    }

    async fn round(&mut self, forest: &mut Forest<'_>) -> Result<Option<Proven>> {
        forest.grow(|forest, nodes| self.next(forest, nodes)).await
    }
}

impl Schedule {
    /// The round for a graph of about this many `nodes`.
    fn next(&mut self, forest: &mut Forest, nodes: usize) -> Round {
        let model = forest.context.model;
        let Widening { nodes_a_walker, fewest_walkers, most_walkers, .. } = forest.context.collision.widening();
        let walkers = (nodes / nodes_a_walker).clamp(fewest_walkers, most_walkers);
        let grows_back = !self.gaussian && !forest.graph.members[GOAL].is_empty();
        let patience = PATIENCE.max(PATIENT_ROUNDS * walkers) + FLIGHTS_A_SLIDE * self.slid;
        let round = if grows_back && (self.slide_rounds > 0 || self.flown >= patience) {
            let sliders = (walkers / WALKERS_A_SLIDER).max(FEWEST_SLIDERS);
            let resumes = u32::from(self.slide_rounds > 0);
            if resumes == 0 {
                self.lure_key = forest.random.random_range(1..u32::MAX);
                self.slide_rounds = SLIDE_ROUNDS;
                self.slid += sliders;
            }
            self.slide_rounds -= 1;
            Round { walkers: sliders as u32, lure_key: self.lure_key, resumes, ..SLIDE }
        } else {
            let style = if self.gaussian {
                GAUSSIAN
            } else if nodes + walkers < FIRST_NODES {
                FIRST_LEGS
            } else if self.flown == 0 {
                Round { open_period: 2, legs: [3, 3, 2], ..LEGS }
            } else {
                LEGS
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
