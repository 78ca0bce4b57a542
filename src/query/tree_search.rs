//! The common steps of the random planners: try the straight line, then run the planner's own rounds on a [`Forest`].

use std::cell::OnceCell;

use super::context::PlanningContext;
use super::discretization::{discretize, is_seen_exactly};
use super::forest::Forest;
use super::outcome::{Outcome, Proven, Stop};
use super::request::{Query, STRAIGHT_GOALS};
use crate::compute::motion::{START, Sampling, SphereModel};
use crate::{Arbitration, Result};

/// A penetration of up to this many metres may be the kernels' rounding error for a mere contact.
const CONTACT_TOLERANCE: f32 = 1e-4;

/// How a planner grows a forest.
pub(crate) trait Strategy {
    /// Whether the model needs a potential. For targets it may get one anyway.
    fn wants_potential(&self) -> bool;

    /// Gives a proven path if the sides have met.
    async fn round(&mut self, forest: &mut Forest<'_>) -> Result<Option<Proven>>;
}

/// Storage for a search's model. The search's first step fills it, and it outlives the search.
pub(crate) type ModelSlot = OnceCell<SphereModel>;

pub(crate) struct TreeSearch<'a, S> {
    query: &'a Query<'a>,
    goals: &'a [Vec<f64>],
    arbitration: Arbitration,
    strategy: S,
    model: &'a ModelSlot,
    forest: Option<Forest<'a>>,
}

impl<'a, S: Strategy> TreeSearch<'a, S> {
    pub fn new(
        query: &'a Query<'a>,
        goals: &'a [Vec<f64>],
        arbitration: Arbitration,
        strategy: S,
        model: &'a ModelSlot,
    ) -> Self {
        Self { query, goals, arbitration, strategy, model, forest: None }
    }

    /// Takes steps until one gives a path.
    pub async fn run(&mut self) -> Outcome {
        loop {
            if let Some(proven) = self.step().await? {
                return Ok(proven);
            }
        }
    }

    /// The first step tries the straight line and plants the roots. Each of the others is one of the strategy's rounds.
    pub async fn step(&mut self) -> Outcome<Option<Proven>> {
        let Some(forest) = &mut self.forest else { return self.begin().await };
        let found = match forest.replenish_roots().await {
            Ok(()) if forest.graph.members[START].is_empty() => Ok(None),
            Ok(()) => self.strategy.round(forest).await,
            Err(error) => Err(error),
        };
        found.map_err(|error| Stop::from(error).at_time_limit(&forest.progress()))
    }

    /// How many rounds of walkers the next step stands for.
    pub fn rounds_per_step(&self) -> usize {
        self.forest.as_ref().map_or(1, |forest| forest.context.collision.widening().rounds_per_call)
    }

    async fn begin(&mut self) -> Outcome<Option<Proven>> {
        let Self { query, goals, .. } = *self;
        let wants_potential = self.strategy.wants_potential();
        let tries_straight = query.last_route.is_empty();
        let is_screened = tries_straight && !wants_potential && !goals.is_empty() && is_seen_exactly(query);
        if tries_straight
            && !is_screened
            && let Some(proven) = query.straight_to(goals)?
        {
            return Ok(Some(proven));
        }
        let mut space = discretize(query)?;
        if wants_potential || goals.is_empty() || query.system.has_targets() && !query.system.world.spatial {
            space.add_potential(query, goals, self.arbitration).await?;
        }
        let mut model = space.model.merged();
        if !tries_straight {
            // Most of the way will be the last route, which is relaxed already.
            model.sweeps = 0;
        }
        let context = PlanningContext::new(query, self.model.get_or_init(|| model))?;
        if is_screened && let Some(proven) = query.straight_to(&straight_line_goals(&context, goals).await?)? {
            return Ok(Some(proven));
        }
        let forest = self.forest.insert(Forest::new(context, goals));
        let rooted = forest.add_initial_roots().await;
        rooted.map_err(|error| Stop::from(error).at_time_limit(&forest.progress()))?;
        Ok(None)
    }
}

/// Those of the first `goals` whose straight step from the start the kernels find free. This is the fastest way to rule
/// a goal out.
async fn straight_line_goals(context: &PlanningContext<'_>, goals: &[Vec<f64>]) -> Result<Vec<Vec<f64>>> {
    let goals = &goals[..goals.len().min(STRAIGHT_GOALS)];
    let start = context.narrowed(&context.query.system.start());
    let edge = |goal: &Vec<f64>| context.model.unwrapped([&start[..], &context.narrowed(goal)].into_iter());
    let sampling = Sampling { pad: -CONTACT_TOLERANCE, ..context.sampling() };
    let free = context.collision.check_edges_shared(&Vec::from_iter(goals.iter().flat_map(edge)), sampling).await?;
    Ok(goals.iter().zip(free).filter(|(_, is_free)| *is_free).map(|(goal, _)| goal.clone()).collect())
}
