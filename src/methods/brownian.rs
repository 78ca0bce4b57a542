//! The Monte-Carlo planner (Barraquand and Latombe 1989, section 6): a best-first graph of local
//! minima, each left by many random motions at once.
//!
//! By default the graph has two trees, from the start and from the goals, and each random motion (a walker) is a few
//! long straight moves (legs). A walker's potential is then its distance from the other tree, and its descent is a
//! straight extension towards that tree.

use rand::RngExt;

use crate::compute::motion::{GOAL, Round, Widening};
use crate::model::RobotKind;
use crate::query::{Forest, ModelSlot, Outcome, Proven, Query, Strategy, TreeSearch};
use crate::{Arbitration, Exits, Result};

/// The first round on a backend so wide that one round already reaches `OPENING_NODE_LIMIT`.
const WIDE_OPENING_ROUND: Round = Round { open_period: 2, legs: [3, 3, 2], ..STRAIGHT_ROUND };

#[derive(Clone, Copy)]
pub(crate) struct Settings {
    pub arbitration: Arbitration,
    pub exits: Exits,
    /// True if this search runs alone, and false if it runs beside another search that already uses the potentials.
    pub is_alone: bool,
}

/// The default round, of straight-line walkers. In all these templates, `lengths` are fractions of the diameter of the
/// configuration space, and arrays give a value for the confined, open and guided walkers.
const STRAIGHT_ROUND: Round = Round {
    from_minima: 0.3,
    revisit_penalty: 1.04,
    lengths: [0.05, 0.2],
    legs: [4, 3, 2],
    descents: [0, 0, 8],
    open_period: 12,
    ..Round::EMPTY
};
/// The round used while the graph has under `OPENING_NODE_LIMIT` nodes. Most problems are solved by these first few
/// walkers, whose short legs leave little to smooth.
const OPENING_ROUND: Round =
    Round { from_minima: 0.01, lengths: [0.04, 0.08], legs: [2, 2, 2], open_period: 4, ..STRAIGHT_ROUND };
const OPENING_NODE_LIMIT: usize = 48;
/// A round of true Brownian motions, as in the report, for [`Exits::Gaussian`].
const GAUSSIAN_ROUND: Round = Round {
    from_minima: 0.9,
    revisit_penalty: 1.02,
    lengths: [0.002, 0.25],
    legs: [12; 3],
    descents: [24; 3],
    resumes: 1,
    ..STRAIGHT_ROUND
};
/// A round of walkers that slide along obstacles, for narrow passages that straight legs do not find. Each walker takes
/// many small steps towards a random configuration, around whatever is in the way. It starts at a random node, because
/// the nearest node would usually be a dead end that an earlier walker found.
const SLIDING_ROUND: Round = Round { lengths: [0.0007, 0.03], descents: [20; 3], slides: 1, ..Round::EMPTY };
/// A sliding walker runs for this many rounds, which keeps each shader invocation short.
const SLIDE_ROUNDS: usize = 12;
/// A sliding round has one walker per this many of an ordinary round, and at least `MIN_SLIDERS`.
const WALKERS_PER_SLIDER: usize = 16;
const MIN_SLIDERS: usize = 8;
/// Sliding begins once this many straight-line walkers, and this many rounds' worth of them, have found no connection.
const WALKERS_BEFORE_SLIDING: usize = 4096;
const ROUNDS_BEFORE_SLIDING: usize = 8;
/// Straight-line walkers launched per sliding walker, once sliding has begun.
const STRAIGHT_PER_SLIDING: usize = 4;
/// If there is a potential, one in this many walkers starts from the start's tree and descends it.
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
    // A potential pays off only for a single mobile body, whose control points fix its whole pose. An arm's tip does
    // not.
    let is_one_body = matches!(query.system.robots[..], [robot] if robot.kind != RobotKind::Arm);
    let wants_potential = gaussian || settings.is_alone && is_one_body && !query.system.has_targets();
    let schedule = Schedule { gaussian, wants_potential, ..Schedule::default() };
    TreeSearch::new(query, goals, settings.arbitration, schedule, model)
}

/// Chooses the parameters of each round.
#[derive(Default)]
struct Schedule {
    gaussian: bool,
    wants_potential: bool,
    /// How many straight-line walkers, and how many sliding walkers, have been launched.
    straight_walkers: usize,
    sliding_walkers: usize,
    /// The random key of the current sliding walkers' targets, and how many rounds they have left.
    target_key: u32,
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
        let Widening { nodes_per_walker, min_walkers, max_walkers, .. } = forest.context.collision.widening();
        let walkers = (nodes / nodes_per_walker).clamp(min_walkers, max_walkers);
        let grows_goal_tree = !self.gaussian && !forest.graph.members[GOAL].is_empty();
        let sliding_threshold =
            WALKERS_BEFORE_SLIDING.max(ROUNDS_BEFORE_SLIDING * walkers) + STRAIGHT_PER_SLIDING * self.sliding_walkers;
        let round = if grows_goal_tree && (self.slide_rounds > 0 || self.straight_walkers >= sliding_threshold) {
            let sliders = (walkers / WALKERS_PER_SLIDER).max(MIN_SLIDERS);
            let resumes = u32::from(self.slide_rounds > 0);
            if resumes == 0 {
                self.target_key = forest.random.random_range(1..u32::MAX);
                self.slide_rounds = SLIDE_ROUNDS;
                self.sliding_walkers += sliders;
            }
            self.slide_rounds -= 1;
            Round { walkers: sliders as u32, target_key: self.target_key, resumes, ..SLIDING_ROUND }
        } else {
            let template = if self.gaussian {
                GAUSSIAN_ROUND
            } else if nodes + walkers < OPENING_NODE_LIMIT {
                OPENING_ROUND
            } else if self.straight_walkers == 0 {
                WIDE_OPENING_ROUND
            } else {
                STRAIGHT_ROUND
            };
            self.straight_walkers += walkers;
            // With workspace targets, walkers that descend the potential may reach a new goal configuration.
            let guided_period = if grows_goal_tree { GUIDED_PERIOD * u32::from(model.potentials.is_some()) } else { 1 };
            Round { walkers: walkers as u32, sent: self.straight_walkers as u32, guided_period, ..template }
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
