//! Fits a curve of continuous curvature to a chain of arcs, with the same poses at its ends.
//!
//! The curve is a smoothing spline of clothoids. With the local smoothing length L, it minimises the integral of
//! `L³ sharpness² + offset² / L³`, so a shorter L keeps it nearer to the arcs. Each knot slides on a normal of the arcs.
//! The fit is found by multiple shooting: a linear model gives the knots, and the true clothoids correct the model's
//! drift until they join up. A control that breaks a limit is fixed at that limit from then on.

use nalgebra::Matrix3;

use super::clothoid::{Clothoid, Curve, Pose};
use super::limits::DriveLimits;
use super::regulator::{self, CURVATURE, Control, HEADING, OFFSET, Stage, State};

/// Knots per smoothing length, which gives a transition four or five clothoids.
const KNOTS_PER_LENGTH: f64 = 1.5;
/// How many smoothing lengths a transition may reach into a straight. By then it has all but died away.
const TRANSITION_REACH: f64 = 4.0;
/// An arc is straight below this curvature, in 1/m. It then leaves its tangent by 0.05 mm in 10 m.
const STRAIGHT: f64 = 1e-6;
/// The end's offset and heading take two controls, and the others are left for the shape.
const MIN_STAGES: usize = 5;
/// Each iteration gains a digit or more once the limits have settled, so a fit that needs more is not converging.
const MAX_ITERATIONS: usize = 40;
/// Clothoids join up if they miss by less than this, in metres and radians: a hundredth of what the verifier allows.
const JOIN_TOLERANCE: f64 = 1e-10;
/// The linear model holds while a stage's turn is below the first number, and the heading's error and the product of
/// offset and curvature are below the second. All are in radians.
const MAX_STAGE_TURN: f64 = 0.8;
const MAX_MODEL_ERROR: f64 = 0.4;
/// A fit may steer to and fro this many times as much as the arcs do. With more, it is slower than a stop.
const MAX_STEERING_GROWTH: f64 = 2.0;
/// Further steering is not worth a stop if it would turn the robot by only this many radians over the whole curve.
const NEGLIGIBLE_TURN: f64 = 0.01;
/// A robot that has to swing out from a moving start may leave the arcs this many times as far as usual.
const SWING_OUT: f64 = 5.0;
/// The share of each limit that such a swing is planned with. The rest covers the clothoids' change of length.
const SWING_RESERVE: f64 = 0.9;

/// How a robot that is already moving enters the curve.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub curvature: f64,
    pub speed: f64,
    /// Whether the curve must suit the robot's speed while it brakes, even if it then swings out from the arcs.
    pub swings_out: bool,
}

/// The distances along the arcs at which a fit needs a shorter smoothing length.
pub(super) type Misfit = Vec<f64>;

/// The part of the arcs between two knots.
struct Span {
    begin: f64,
    length: f64,
    mean_curvature: f64,
    frames: [Pose; 2],
    /// The unit vectors along the frames' headings.
    tangents: [[f64; 2]; 2],
}

/// `lengths` has the smoothing length for each of the `arcs`.
pub(super) fn fit(arcs: &Curve, lengths: &[f64], limits: &DriveLimits, entry: Option<Entry>) -> Result<Curve, Misfit> {
    let spans = spans(arcs, lengths);
    let mut stages = Vec::from_iter(spans.iter().map(|span| span.stage(lengths[arcs.index_at(span.middle())])));
    let mut clothoid_lengths = Vec::from_iter(spans.iter().map(|span| span.length));
    let mut first_curvature = entry.map(|entry| entry.curvature);
    let swing = entry.filter(|entry| entry.swings_out);
    let max_offset = limits.offset * if swing.is_some() { SWING_OUT } else { 1.0 };
    if swing.is_none() {
        let reach = TRANSITION_REACH * lengths.iter().fold(0.0, |longest, length| length.max(longest));
        keep_straights(arcs, &spans, &mut stages, reach);
    }
    let mut knots = vec![State::zeros(); spans.len() + 1];
    for _ in 0..MAX_ITERATIONS {
        let Some(solution) = regulator::solve(&stages, first_curvature) else { break };
        knots = solution;
        let astray = spans.iter().zip(&knots).filter(|(span, knot)| !span.admits(knot, max_offset));
        let misfit = Vec::from_iter(astray.map(|(span, _)| span.begin));
        if !misfit.is_empty() {
            return Err(misfit);
        }

        let mut is_settled = knots[spans.len()].xy().amax() < JOIN_TOLERANCE;
        if first_curvature.is_none() && knots[0][CURVATURE].abs() > limits.curvature {
            first_curvature = Some(limits.curvature.copysign(knots[0][CURVATURE]));
            is_settled = false;
        }
        for (index, (span, stage)) in spans.iter().zip(&mut stages).enumerate() {
            let ends = [knots[index], knots[index + 1]];
            is_settled &= span.shoot(ends, &mut clothoid_lengths[index], &mut stage.drift) < JOIN_TOLERANCE;
            if stage.control == Control::Free {
                stage.control = span.bounded_control(ends.map(|knot| knot[CURVATURE]), limits, swing);
                is_settled &= stage.control == Control::Free;
            }
        }
        if is_settled {
            if entry.is_none() && steers_too_much(arcs, &knots) {
                break;
            }
            return Ok(curve(&spans, &knots, &clothoid_lengths));
        }
    }
    let mismatch = |index: &usize| {
        let ends = knots[*index..=*index + 1].iter();
        ends.map(|knot| (knot[CURVATURE] - spans[*index].mean_curvature).abs()).fold(0.0, f64::max)
    };
    let worst = (0..spans.len()).max_by(|a, b| mismatch(a).total_cmp(&mismatch(b)));
    Err(Vec::from_iter(worst.map(|index| spans[index].middle())))
}

/// Divides the arcs by knots whose spacing follows the smoothing length.
fn spans(arcs: &Curve, lengths: &[f64]) -> Vec<Span> {
    let densities = || arcs.segments.iter().zip(lengths).map(|(arc, length)| (arc, KNOTS_PER_LENGTH / length));
    let total: f64 = densities().map(|(arc, density)| arc.shape.length * density).sum();
    let count = (total.ceil() as usize).max(MIN_STAGES);
    let mut knots = Vec::with_capacity(count + 1);
    let mut before = 0.0;
    for (arc, density) in densities() {
        let after = before + arc.shape.length * density;
        while let wanted = total * knots.len() as f64 / count as f64
            && wanted < after
            && knots.len() < count
        {
            let distance = arc.begin + (wanted - before) / density;
            knots.push((distance, arc.pose(distance)));
        }
        before = after;
    }
    knots.push((arcs.length, arcs.segment_at(arcs.length).pose(arcs.length)));
    let span = |ends: &[(f64, Pose)]| {
        let [(begin, first), (end, last)] = [ends[0], ends[1]];
        let tangents = [first, last].map(|frame| [frame[2].cos(), frame[2].sin()]);
        let length = end - begin;
        Span { begin, length, mean_curvature: (last[2] - first[2]) / length, frames: [first, last], tangents }
    };
    knots.windows(2).map(span).collect()
}

/// Fixes the curvature at 0 on the spans that are more than `reach` metres from any bend and from the ends. A free spline
/// would weave along them by ever smaller amounts, and the verifier proves an exact straight far sooner.
fn keep_straights(arcs: &Curve, spans: &[Span], stages: &mut [Stage], reach: f64) {
    let bends = arcs.segments.iter().filter(|arc| arc.shape.curvature.abs() > STRAIGHT);
    let mut bends = bends.map(|arc| [arc.begin, arc.begin + arc.shape.length]).peekable();
    for (span, stage) in spans.iter().zip(stages) {
        let [from, to] = [span.begin - reach, span.begin + span.length + reach];
        while bends.next_if(|&[_, end]| end < from).is_some() {}
        if from > 0.0 && to < bends.peek().map_or(arcs.length, |&[begin, _]| begin) {
            stage.control = Control::EndsAt(0.0);
        }
    }
}

fn steers_too_much(arcs: &Curve, knots: &[State]) -> bool {
    let planned: f64 =
        arcs.segments.windows(2).map(|two| (two[1].shape.curvature - two[0].shape.curvature).abs()).sum();
    let fitted: f64 = knots.windows(2).map(|two| (two[1][CURVATURE] - two[0][CURVATURE]).abs()).sum();
    fitted > MAX_STEERING_GROWTH * planned + NEGLIGIBLE_TURN / arcs.length
}

fn curve(spans: &[Span], knots: &[State], lengths: &[f64]) -> Curve {
    let pose = |(span, knot): (&Span, &State)| {
        let ([x, y, heading], [cos, sin]) = (span.frames[0], span.tangents[0]);
        [x - knot[OFFSET] * sin, y + knot[OFFSET] * cos, heading + knot[HEADING]]
    };
    let poses = Vec::from_iter(spans.iter().zip(knots).map(pose).chain([spans[spans.len() - 1].frames[1]]));
    let shape = |(ends, &length): (&[State], &f64)| Clothoid::new(length, [ends[0][CURVATURE], ends[1][CURVATURE]]);
    Curve::new(&poses, knots.windows(2).zip(lengths).map(shape))
}

impl Span {
    fn middle(&self) -> f64 {
        self.begin + self.length / 2.0
    }

    /// The linear model of a clothoid beside this span: `offset'' = curvature - mean - mean² offset`.
    fn stage(&self, smoothing_length: f64) -> Stage {
        let Self { length, mean_curvature: mean, frames: [from, to], .. } = *self;
        let (sin, cos) = (mean * length).sin_cos();
        let lever = if mean == 0.0 { length } else { sin / mean };
        let half_square = length * length / 2.0;
        // How far the span ends to the left of a single arc.
        let (chord_sin, chord_cos) = f64::midpoint(from[2], to[2]).sin_cos();
        let across = (to[1] - from[1]) * chord_cos - (to[0] - from[0]) * chord_sin;
        Stage {
            transition: Matrix3::new(cos, lever, half_square, -mean * sin, cos, length, 0.0, 0.0, 1.0),
            input: State::new(half_square / 3.0, length / 2.0, 1.0),
            drift: State::new(-mean * half_square - across, -mean * length, 0.0),
            control: Control::Free,
            offset_weight: length / smoothing_length.powi(3),
            control_weight: smoothing_length.powi(3) / length,
        }
    }

    /// Whether the span's first `knot` is near enough to the arcs, also for the linear model.
    fn admits(&self, knot: &State, max_offset: f64) -> bool {
        knot[OFFSET].abs() <= max_offset
            && (self.mean_curvature * self.length).abs() <= MAX_STAGE_TURN
            && knot[HEADING].abs().max((knot[OFFSET] * self.mean_curvature).abs()) <= MAX_MODEL_ERROR
    }

    /// Follows the true clothoid from the first knot, and gives how far it misses the second. Corrects its `length` and
    /// the model's `drift` by that miss.
    fn shoot(&self, [from, to]: [State; 2], length: &mut f64, drift: &mut State) -> f64 {
        let ([first, last], [[first_cos, first_sin], [cos, sin]]) = (self.frames, self.tangents);
        let clothoid = Clothoid::new(*length, [from[CURVATURE], to[CURVATURE]]);
        let change = clothoid.displacement(first[2] + from[HEADING], *length);
        let x = first[0] - last[0] - from[OFFSET] * first_sin + change[0];
        let y = first[1] - last[1] + from[OFFSET] * first_cos + change[1];
        let overshoot = x * cos + y * sin;
        let offset_miss = y * cos - x * sin - overshoot * to[HEADING] - to[OFFSET];
        let turn = change[2] * (1.0 - overshoot / *length);
        let heading_miss = first[2] - last[2] + from[HEADING] + turn - to[HEADING];
        *length -= overshoot;
        *drift += State::new(offset_miss, heading_miss, 0.0);
        overshoot.abs() + offset_miss.abs() + heading_miss.abs()
    }

    /// The control that keeps the limits, if the curvatures at the span's two knots break one.
    fn bounded_control(&self, [from, to]: [f64; 2], limits: &DriveLimits, swing: Option<Entry>) -> Control {
        let mut max_curvature = limits.curvature;
        let mut max_change = f64::INFINITY;
        if let Some(entry) = swing {
            // Braking on a curve takes angular acceleration too. It gets half, and steering gets the rest.
            let curvature = entry.curvature.abs().max(limits.turning_radius.recip());
            let braking = SWING_RESERVE * limits.acceleration.min(limits.turn_acceleration / curvature / 2.0);
            let squared_speed = entry.speed.powi(2) - 2.0 * braking * self.begin;
            if squared_speed > 0.0 {
                let speed = squared_speed.sqrt();
                let cornering = (limits.turn_rate / speed).min(limits.lateral_acceleration / squared_speed);
                max_curvature = max_curvature.min((SWING_RESERVE * cornering).max(entry.curvature.abs()));
                let for_steering = limits.turn_acceleration - braking * from.abs().max(to.abs()).min(curvature);
                let by_rate = limits.steering.map_or(f64::INFINITY, |steering| steering.curvature_rate(0.0) / speed);
                max_change = SWING_RESERVE * self.length * by_rate.min(for_steering / squared_speed);
            }
        }
        let allowed = to.clamp(-max_curvature, max_curvature);
        if (allowed - from).abs() > max_change {
            Control::ChangesBy(max_change.copysign(allowed - from))
        } else if allowed != to {
            Control::EndsAt(allowed)
        } else {
            Control::Free
        }
    }
}
