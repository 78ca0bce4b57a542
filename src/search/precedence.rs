//! The order in which a plan takes robots through the places that their paths share: a temporal plan graph (Hönig and
//! others 2016).
//!
//! Robots that keep this order may go along their paths at any pace. They cannot deadlock, since a robot only ever waits
//! for something that the plan has at an earlier time.

use super::planar_body::{PlanarBody, sweep};
use crate::Result;
use crate::base::budget::Deadline;
use crate::base::threads;
use crate::geometry::Vec2;
use crate::model::RobotModel;

/// A path's samples are this fraction of the robot's outer radius apart, and at least so many metres.
const SPACING_PER_RADIUS: f64 = 0.1;
const MIN_SPACING: f64 = 0.01;
/// A path gets no more than about this many samples.
const MAX_SAMPLES: f64 = 20_000.0;

/// The [`sweep`] that is wanted between two samples of a planar body's path through these `waypoints`.
pub(crate) fn sample_spacing(robot: &RobotModel, waypoints: &[Vec<f64>]) -> f64 {
    let whole: f64 = waypoints.windows(2).map(|step| sweep(robot, &step[0], &step[1])).sum();
    (SPACING_PER_RADIUS * robot.outer_radius()).max(MIN_SPACING).max(whole / MAX_SAMPLES)
}

/// A planar body's poses along its path, with the plan's time at each.
pub(crate) struct SampledPath<'a> {
    /// Paths of one group are timed together, and do not depend on each other. Groups break ties of time.
    group: usize,
    times: &'a [f64],
    poses: Vec<[f64; 3]>,
    body: PlanarBody,
    /// The largest [`sweep`] from one sample to the next.
    spacing: f64,
    /// The least and the greatest corner of a box around the poses' origins.
    corners: [Vec2; 2],
}

/// A group may reach one of its samples only once another group has reached one of its own.
#[derive(Clone, Copy)]
pub(crate) struct Dependency {
    pub sample: usize,
    pub other: usize,
    pub other_sample: usize,
    /// Whether the other group is out of the way then. If not, the plan itself has the two this near each other, and
    /// they keep in step as it does.
    pub is_out_of_the_way: bool,
}

fn origin(pose: &[f64; 3]) -> Vec2 {
    Vec2::new(pose[0], pose[1])
}

impl<'a> SampledPath<'a> {
    /// `times` must not decrease.
    pub fn new(group: usize, robot: &RobotModel, times: &'a [f64], samples: &[&[f64]]) -> Self {
        let poses = Vec::from_iter(samples.iter().map(|q| [q[0], q[1], q.get(2).copied().unwrap_or(0.0)]));
        let origins = poses.iter().map(origin);
        let corners = origins.fold([origin(&poses[0]); 2], |[low, high], at| [low.inf(&at), high.sup(&at)]);
        let spacing = samples.windows(2).map(|step| sweep(robot, step[0], step[1])).fold(0.0, f64::max);
        Self { group, times, poses, body: PlanarBody::new(robot), spacing, corners }
    }

    /// The same robot at the same times on other `samples`, which count as equally dense.
    pub fn beside(&self, robot: &RobotModel, samples: &[&[f64]]) -> Self {
        Self { spacing: self.spacing, ..Self::new(self.group, robot, self.times, samples) }
    }

    /// Appends the dependencies on another path, for the samples that come within `range` of its earlier ones.
    fn add_dependencies(&self, other: &Self, range: f64, found: &mut Vec<Dependency>) {
        let is_earlier = |sample: usize, time: f64| (time, other.group) < (self.times[sample], self.group);
        let reach = self.body.radius + other.body.radius + range;
        let [mut own_body, mut other_body] = [self, other].map(|path| path.body.clone());
        // The other's sample that an earlier dependency has waited for already.
        let mut awaited = 0;
        let mut earlier = 0;
        for sample in 1..self.times.len() {
            earlier += other.times[earlier..].iter().take_while(|&&time| is_earlier(sample, time)).count();
            let at = origin(&self.poses[sample]);
            if (other.corners[0] - at).sup(&(at - other.corners[1])).max() > reach {
                continue;
            }
            // Look for the last of the other's earlier samples that is in the way. No sample is nearer than its
            // neighbour by more than the spacing, so most are skipped.
            let mut end = earlier;
            while end > awaited {
                let mut spare = (origin(&other.poses[end - 1]) - at).norm() - reach;
                if spare <= 0.0 {
                    own_body.place(&self.poses[sample]);
                    other_body.place(&other.poses[end - 1]);
                    spare = own_body.gap(&other_body, range) - range;
                }
                if spare <= 0.0 {
                    awaited = end.min(earlier - 1);
                    let is_out_of_the_way = end < earlier;
                    found.push(Dependency { sample, other: other.group, other_sample: awaited, is_out_of_the_way });
                    break;
                }
                end = end.saturating_sub(((spare / other.spacing) as usize).max(1));
            }
        }
    }
}

/// For each of the groups, which are numbered from 0, its dependencies in the order of its samples. Robots that keep
/// them stay the `margin` and `buffer` sample spacings apart, wherever the plan keeps them that far apart.
pub(crate) fn dependencies(
    paths: &[SampledPath],
    margin: f64,
    buffer: f64,
    deadline: &Deadline,
) -> Result<Vec<Vec<Dependency>>> {
    let groups = paths.iter().map(|path| path.group + 1).max().unwrap_or(0);
    threads::try_map(0..groups, |group| {
        let mut found = Vec::new();
        for own in paths.iter().filter(|path| path.group == group) {
            for other in paths.iter().filter(|path| path.group != group) {
                deadline.check()?;
                // Each robot may be half a spacing from its nearest sample.
                own.add_dependencies(other, margin + (1.0 + buffer) * own.spacing.midpoint(other.spacing), &mut found);
            }
        }
        found.sort_by_key(|dependency| dependency.sample);
        Ok(found)
    })
}
