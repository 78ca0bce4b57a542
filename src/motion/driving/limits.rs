//! The limits of a car or a differential drive along its path.

use crate::model::RobotModel;
use crate::motion::options::TrajectoryOptions;

/// The steering rate of a car that has none, in rad/s: that of the TPCAP benchmark's passenger car.
const DEFAULT_STEER_RATE: f64 = 0.5;
/// The most angular acceleration that a differential drive gets if nothing sets its limit, in rad/s². Nav2's
/// controllers default to more than 3.
const MAX_DEFAULT_TURN_ACCELERATION: f64 = 2.0;
/// The least smoothing length, in metres. A shorter one gains nothing, and needs more knots.
const MIN_SMOOTHING_LENGTH: f64 = 0.1;
/// How far a smoothed path may lie beside the planned one: in metres, and as a share of the body's radius.
const MAX_OFFSET: f64 = 0.1;
const MAX_OFFSET_PER_RADIUS: f64 = 0.2;

#[derive(Clone, Copy)]
pub(super) struct Steering {
    /// In metres.
    pub wheelbase: f64,
    /// In rad/s.
    pub rate: f64,
}

impl Steering {
    /// The steering angle for a `curvature`, in radians.
    pub fn angle(self, curvature: f64) -> f64 {
        (self.wheelbase * curvature).atan()
    }

    /// How fast the curvature can change where it is `curvature`, in 1/(m s).
    pub fn curvature_rate(self, curvature: f64) -> f64 {
        self.rate * (1.0 + (self.wheelbase * curvature).powi(2)) / self.wheelbase
    }
}

/// In metres, radians and seconds.
#[derive(Clone, Copy)]
pub(super) struct DriveLimits {
    pub speed: f64,
    pub turn_rate: f64,
    pub acceleration: f64,
    pub lateral_acceleration: f64,
    pub turn_acceleration: f64,
    /// Infinite for a differential drive.
    pub curvature: f64,
    /// None for a differential drive.
    pub steering: Option<Steering>,
    /// For a differential drive, the preferred radius of curves.
    pub turning_radius: f64,
    pub reverse: bool,
    /// How far the smoothed path may lie beside the planned one.
    pub offset: f64,
}

impl DriveLimits {
    /// None unless `robot` is a car or a differential drive.
    pub fn of(robot: &RobotModel, options: &TrajectoryOptions) -> Option<Self> {
        let car = robot.as_car()?;
        let limit = |dof: usize| robot.dofs[dof].acceleration_limit(options.max_acceleration);
        let acceleration = limit(0).min(limit(1));
        let is_default = car.spins() && robot.dofs[2].max_acceleration.or(options.max_acceleration).is_none();
        let rate = robot.max_steer_rate.unwrap_or(DEFAULT_STEER_RATE);
        let radius = robot.links.iter().flat_map(|link| &link.solid).map(|solid| solid.reach).fold(0.0, f64::max);
        Some(Self {
            speed: robot.dofs[0].max_speed,
            turn_rate: robot.dofs[2].max_speed,
            acceleration,
            lateral_acceleration: options.max_lateral_acceleration.unwrap_or(acceleration),
            turn_acceleration: if is_default { limit(2).min(MAX_DEFAULT_TURN_ACCELERATION) } else { limit(2) },
            curvature: if car.spins() { f64::INFINITY } else { car.turning_radius.recip() },
            steering: car.wheelbase.map(|wheelbase| Steering { wheelbase, rate }),
            turning_radius: car.turning_radius,
            reverse: car.reverse,
            offset: MAX_OFFSET.min(MAX_OFFSET_PER_RADIUS * radius.max(car.turning_radius)),
        })
    }

    /// The highest speed on a curve of this `curvature`.
    pub fn cornering_speed(&self, curvature: f64) -> f64 {
        (self.turn_rate / curvature.abs()).min((self.lateral_acceleration / curvature.abs()).sqrt())
    }

    /// The length scale of the smoothing, in metres. A jump of the curvature is spread over about three times this.
    ///
    /// It is half the way that the robot covers at top speed while it goes from straight ahead into its usual curve.
    pub fn smoothing_length(&self) -> f64 {
        let curvature = self.turning_radius.recip();
        let turn_rate = curvature * self.speed.min(self.cornering_speed(curvature));
        let steering_time = self.steering.map_or(0.0, |steering| curvature / steering.curvature_rate(0.0));
        let time = steering_time.max(turn_rate / self.turn_acceleration);
        (self.speed * time / 2.0).min(self.turning_radius).max(MIN_SMOOTHING_LENGTH)
    }
}
