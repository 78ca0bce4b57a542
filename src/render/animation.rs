//! Animates bodies in an SVG with SMIL, following the plan's times. Each body is drawn at its start, which is what a
//! viewer without SMIL shows, and each link is then translated and rotated from there.

use super::canvas::{Canvas, outlined};
use super::colour::{self, Colour, MOVER};
use super::motion::{Motion, link_poses};
use super::{bodies, robots};
use crate::geometry::{Transform, wrap_angle};

/// A plan that takes more seconds than this is sped up to fit.
const LONGEST: f64 = 20.0;
/// The seconds for which the last frame is held before the loop begins again.
const PAUSE: f64 = 1.0;

/// A key frame: a time, and two values that are interpolated linearly until the next key frame.
type Key = (f64, [f64; 2]);

pub(super) struct Clock {
    /// The last time of the plan that is shown.
    end: f64,
    /// How long the animation plays, in seconds.
    playing: f64,
}

impl Clock {
    /// None if no animation is needed or possible: a single robot, nothing in motion, or a path without usable times.
    pub fn of(robots: &[Motion], movers: &[Motion]) -> Option<Self> {
        let last = |motions: &[Motion]| motions.iter().filter_map(|m| m.times.last().copied()).fold(0.0, f64::max);
        let planned = last(robots);
        let given = last(movers);
        // Limit the time shown, so that obstacles which move long after the robots have stopped do not dominate the
        // animation.
        let end = if planned > 0.0 { given.clamp(planned, 1.5 * planned) } else { given };
        let timed = robots.iter().all(|motion| motion.times.len() == motion.samples.len());
        (timed && end > 0.0 && (robots.len() > 1 || !movers.is_empty()))
            .then_some(Self { end, playing: end.min(LONGEST) })
    }

    /// Animates the transform `kind` of the open SVG group, unless that transform is constant.
    fn animate(&self, canvas: &mut Canvas, kind: &str, keys: &[Key], show: impl Fn([f64; 2]) -> String) {
        if keys.iter().all(|(_, values)| values.iter().all(|value| value.abs() < 0.01)) {
            return;
        }
        let shown = keys.partition_point(|key| key.0 < self.end);
        let last = match (keys[..shown].last(), keys.get(shown)) {
            (Some(before), Some(after)) => between(before, after, self.end),
            _ => keys[shown.saturating_sub(1)].1,
        };
        let duration = self.playing + PAUSE;
        let ends = [(self.end, last), (self.end * duration / self.playing, last)];
        let keys = corners(&[&[(0.0, keys[0].1)], &keys[..shown], &ends].concat());
        let times = Vec::from_iter(keys.iter().map(|key| short(key.0 / ends[1].0, 4))).join(";");
        let values = Vec::from_iter(keys.iter().map(|key| show(key.1))).join(";");
        canvas.element(&format!(
            "animateTransform attributeName=\"transform\" type=\"{kind}\" additive=\"sum\" dur=\"{}s\" \
             repeatCount=\"indefinite\" keyTimes=\"{times}\" values=\"{values}\"",
            short(duration, 3)
        ));
    }
}

fn between(from: &Key, to: &Key, time: f64) -> [f64; 2] {
    let share = (time - from.0) / (to.0 - from.0).max(f64::MIN_POSITIVE);
    [0, 1].map(|k| from.1[k] + (to.1[k] - from.1[k]) * share)
}

/// The keys at which the velocity changes.
fn corners(keys: &[Key]) -> Vec<Key> {
    let mut kept = vec![keys[0]];
    for pair in keys[1..].windows(2) {
        let expected = between(&kept[kept.len() - 1], &pair[1], pair[0].0);
        if (0..2).any(|k| (expected[k] - pair[0].1[k]).abs() > 1e-3) {
            kept.push(pair[0]);
        }
    }
    kept.extend(keys.last());
    kept
}

/// Formats `value` with `decimals` decimal places (at least 1), and strips trailing zeros.
fn short(value: f64, decimals: usize) -> String {
    format!("{value:.decimals$}").trim_end_matches('0').trim_end_matches('.').into()
}

pub(super) fn draw(canvas: &mut Canvas, clock: &Clock, robots: &[Motion], movers: &[Motion]) {
    robots::draw_paths(canvas, robots);
    let colours = (0..robots.len()).map(|index| colour::of_robot(index, robots.len())[2]);
    canvas.group("id=\"animation\" fill-opacity=\"0.9\"", |canvas| {
        for mover in movers {
            actor(canvas, clock, mover, MOVER, false);
        }
        for (motion, colour) in robots.iter().zip(colours) {
            actor(canvas, clock, motion, colour, bodies::has_heading(motion.robot));
        }
    });
}

fn actor(canvas: &mut Canvas, clock: &Clock, motion: &Motion, colour: Colour, shows_heading: bool) {
    let robot = motion.robot;
    let first = motion.samples.first().unwrap_or(&robot.start);
    if first.iter().any(|value| !value.is_finite()) {
        return;
    }
    let frames = Vec::from_iter(motion.samples.iter().map(|q| link_poses(robot, q)));
    let heading = |pose: &Transform| pose.rotation[(1, 0)].atan2(pose.rotation[(0, 0)]);
    for (index, (link, start)) in robot.links.iter().zip(link_poses(robot, first)).enumerate() {
        let Some(solid) = &link.solid else { continue };
        let pivot = canvas.project(&start.translation.vector);
        let mut shifts = Vec::new();
        let mut turns = Vec::new();
        let mut turned = 0.0;
        for (&time, pose) in motion.times.iter().zip(frames.iter().map(|poses| &poses[index])) {
            turned += wrap_angle(heading(pose) - heading(&start) - turned);
            shifts.push((time, (canvas.project(&pose.translation.vector) - pivot).xy().into()));
            turns.push((time, [canvas.clockwise(turned).to_degrees(), 0.0]));
        }
        canvas.group(&outlined(colour, 1.0), |canvas| {
            canvas.title(&robot.name);
            clock.animate(canvas, "translate", &shifts, |[x, y]| format!("{} {}", short(x, 1), short(y, 1)));
            clock.animate(canvas, "rotate", &turns, |[angle, _]| format!("{angle:.2} {:.1} {:.1}", pivot.x, pivot.y));
            bodies::draw(canvas, solid, &start, colour);
            if shows_heading {
                bodies::heading(canvas, solid, &start, colour);
            }
        });
    }
}
