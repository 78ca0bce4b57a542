//! The selection of problems from a benchmark set, and the description of one problem.

use crate::{LoadOptions, Result, Scene};

pub(crate) struct Selection {
    /// The most problems of each scenario.
    pub limit: usize,
    /// If there are any, a Moving AI scenario gives a problem for each of these numbers of agents.
    pub agents: Vec<usize>,
    /// The robot of MoveIt requests.
    pub robot: LoadOptions,
    /// If set, each joint goal is replaced by the pose that this link has at that goal.
    pub pose_goals: Option<String>,
    /// If set, random car queries are generated on each map.
    pub cars: Option<RandomCars>,
}

/// Random queries for a round car. Lengths are in metres.
#[derive(Clone, Copy)]
pub(crate) struct RandomCars {
    pub turning_radius: f64,
    pub radius: f64,
    pub queries: u32,
    /// From each start to its goal, in a straight line.
    pub distance: f64,
    pub seed: u64,
}

/// One problem.
pub(super) struct Case {
    /// The name of the summary row that includes this problem.
    pub group: String,
    pub name: String,
    /// The published length of the shortest octile path.
    pub optimum: Option<f64>,
    /// Called when the case's turn comes, so that a large set is never all in memory.
    pub scene: Box<dyn Fn() -> Result<Scene>>,
    /// Whether it runs only so that the planner has built its fields for the cases that follow.
    pub warm_up: bool,
}

impl Case {
    pub fn new(group: String, name: String, scene: impl Fn() -> Result<Scene> + 'static) -> Self {
        Self { group, name, optimum: None, scene: Box::new(scene), warm_up: false }
    }
}
