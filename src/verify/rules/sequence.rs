//! Proves that each robot passes the steps of its sequence, within their speed limits.

use crate::Result;
use crate::model::{END_TOLERANCE, Track};
use crate::verify::fault::Fault;
use crate::verify::lapse::PRECISION;
use crate::verify::sequence::{Deviation, Mark, progress};
use crate::verify::timeline::Timeline;
use crate::verify::verifier::Verifier;

/// The first robot's fault against its sequence, if any has one.
pub(crate) fn broken_sequence(verifier: &Verifier, timeline: &Timeline) -> Result<Option<Fault>> {
    let system = verifier.system;
    for (robot, track) in system.active().iter().zip(&timeline.tracks).filter(|(robot, _)| robot.has_sequence()) {
        let fault =
            |time, link, reason| Ok(Some(Fault { time, bodies: vec![robot.body_name(link)], depth: None, reason }));
        let progress = match progress(system.world, robot, &track.waypoints, &verifier.deadline)? {
            Ok(progress) => progress,
            Err(Deviation { mark, link, reason }) => return fault(time_at(track, mark), link, reason),
        };
        for segment in (0..track.waypoints.len() - 1).filter(|_| robot.has_step_speeds()) {
            verifier.deadline.check()?;
            let [needed, _] =
                progress.least_durations(segment, [&track.waypoints[segment], &track.waypoints[segment + 1]]);
            let duration = track.times[segment + 1] - track.times[segment];
            if needed > duration * (1.0 + PRECISION) + END_TOLERANCE {
                let mut steps = progress.parts_of(segment).map(|(step, _)| &progress.steps[step]);
                let (step, speed) = steps.find_map(|step| Some((step, step.speed?))).expect("a step has a limit");
                let (body, found) = (robot.body_name(speed.link), speed.limit * needed / duration);
                let reason =
                    format!("in {}, `{body}` moves at {found:.4} m/s, over its limit of {}", step.name, speed.limit);
                return fault(track.times[segment], speed.link, reason);
            }
        }
    }
    Ok(None)
}

fn time_at(track: &Track, mark: Mark) -> f64 {
    let begin = track.times[mark as usize];
    track.times.get(mark as usize + 1).map_or(begin, |end| begin + mark.fract() * (end - begin))
}
