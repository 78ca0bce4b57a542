//! The linear-quadratic problem that each iteration of the smoothing solves, by a Riccati recursion.
//!
//! A knot's state is its offset to the left of the planned path, its heading's error and its curvature. A stage's
//! control is its change of curvature. The first two states are 0 at both ends.

use nalgebra::{Matrix2, Matrix3, RowVector3, Vector3};

/// The positions in a state.
pub(super) const OFFSET: usize = 0;
pub(super) const HEADING: usize = 1;
pub(super) const CURVATURE: usize = 2;

/// The two conditions on the end count as dependent if their determinant is below this share of its diagonal's product.
const SINGULAR: f64 = 1e-10;

pub(super) type State = Vector3<f64>;

/// What decides a stage's control.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Control {
    /// The least cost.
    Free,
    /// The stage ends with this curvature.
    EndsAt(f64),
    /// The curvature changes by this much.
    ChangesBy(f64),
}

/// The step from one knot to the next: `next = transition * state + input * control + drift`.
pub(super) struct Stage {
    pub transition: Matrix3<f64>,
    pub input: State,
    pub drift: State,
    pub control: Control,
    /// The costs of the squared offset at the stage's start, and of its squared control.
    pub offset_weight: f64,
    pub control_weight: f64,
}

/// The states of least cost at all knots, or None if the free controls cannot meet the end.
///
/// The recursion carries three problems as the columns of its matrices: the one without conditions on the end, and the
/// responses to the Lagrange multipliers of the end's offset and heading.
pub(super) fn solve(stages: &[Stage], first_curvature: Option<f64>) -> Option<Vec<State>> {
    let of_first_problem = |value: f64| RowVector3::new(value, 0.0, 0.0);
    // The cost to go is `state' * hessian * state / 2 + gradient' * state`.
    let mut hessian = Matrix3::<f64>::zeros();
    let mut gradients = Matrix3::from_columns(&[State::zeros(), State::ith(OFFSET, 1.0), State::ith(HEADING, 1.0)]);
    let mut policies = Vec::with_capacity(stages.len());
    for stage in stages.iter().rev() {
        let weighted_input = hessian * stage.input;
        gradients += hessian * stage.drift * of_first_problem(1.0);
        let (gain, feedforward) = match stage.control {
            Control::Free => {
                let stiffness = stage.control_weight + stage.input.dot(&weighted_input);
                (
                    weighted_input.transpose() * stage.transition / -stiffness,
                    stage.input.transpose() * gradients / -stiffness,
                )
            }
            Control::EndsAt(curvature) => (RowVector3::new(0.0, 0.0, -1.0), of_first_problem(curvature)),
            Control::ChangesBy(change) => (RowVector3::zeros(), of_first_problem(change)),
        };
        let closed_loop = stage.transition + stage.input * gain;
        let weighted_gain = gain.transpose() * stage.control_weight;
        gradients = weighted_gain * feedforward + closed_loop.transpose() * (gradients + weighted_input * feedforward);
        hessian = weighted_gain * gain + closed_loop.transpose() * hessian * closed_loop;
        hessian[(OFFSET, OFFSET)] += stage.offset_weight;
        policies.push((closed_loop, feedforward));
    }

    let mut states = Matrix3::zeros();
    let cheapest = gradients.row(CURVATURE) / -hessian[(CURVATURE, CURVATURE)];
    states.set_row(CURVATURE, &first_curvature.map_or(cheapest, of_first_problem));
    let mut knots = Vec::with_capacity(stages.len() + 1);
    knots.push(states);
    for (stage, (closed_loop, feedforward)) in stages.iter().zip(policies.iter().rev()) {
        states = closed_loop * states + stage.input * feedforward + stage.drift * of_first_problem(1.0);
        knots.push(states);
    }

    let response: Matrix2<f64> = states.fixed_view::<2, 2>(0, 1).into();
    let is_regular = response.determinant().abs() > SINGULAR * response.diagonal().product().abs();
    let multipliers = -response.try_inverse().filter(|_| is_regular)? * states.fixed_view::<2, 1>(0, 0);
    let mix = Vector3::new(1.0, multipliers[0], multipliers[1]);
    Some(knots.iter().map(|states| states * mix).collect())
}
