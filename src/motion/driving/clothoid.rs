//! Curves in the plane whose curvature is piecewise linear in their length.

/// x, y and the heading.
pub(super) type Pose = [f64; 3];

/// The nodes and weights of four-point Gauss-Legendre quadrature on 0 to 1. Over a turn of one radian, its error is
/// below a billionth of the length.
const QUADRATURE: [(f64, f64); 4] = [
    (0.069_431_844_202_973_71, 0.173_927_422_568_726_93),
    (0.330_009_478_207_571_87, 0.326_072_577_431_273_07),
    (0.669_990_521_792_428_1, 0.326_072_577_431_273_07),
    (0.930_568_155_797_026_3, 0.173_927_422_568_726_93),
];

/// A clothoid, of which arcs and straight lines are special cases.
#[derive(Clone, Copy)]
pub(super) struct Clothoid {
    pub length: f64,
    /// At the start, in 1/m.
    pub curvature: f64,
    /// The change of the curvature per metre.
    pub sharpness: f64,
}

impl Clothoid {
    pub fn new(length: f64, [first, last]: [f64; 2]) -> Self {
        Self { length, curvature: first, sharpness: (last - first) / length }
    }

    pub fn curvature_at(&self, distance: f64) -> f64 {
        self.curvature + self.sharpness * distance
    }

    /// The change of the pose over the first `distance` metres, from a start with this `heading`.
    pub fn displacement(&self, heading: f64, distance: f64) -> Pose {
        if self.curvature == 0.0 && self.sharpness == 0.0 {
            let (sin, cos) = heading.sin_cos();
            return [distance * cos, distance * sin, 0.0];
        }
        let turn = |distance: f64| distance * self.curvature_at(distance / 2.0);
        let mut change = [0.0, 0.0, turn(distance)];
        for (node, weight) in QUADRATURE {
            let (sin, cos) = (heading + turn(node * distance)).sin_cos();
            change[0] += weight * distance * cos;
            change[1] += weight * distance * sin;
        }
        change
    }
}

/// A clothoid in its place on a curve.
pub(super) struct Segment {
    pub shape: Clothoid,
    /// How far along the curve the segment begins, in metres.
    pub begin: f64,
    start: Pose,
    /// The rounding error by which the clothoid misses the next segment's start. It is spread along the segment.
    gap: Pose,
}

impl Segment {
    /// The pose at a `distance` along the whole curve.
    pub fn pose(&self, distance: f64) -> Pose {
        let own = distance - self.begin;
        let change = self.shape.displacement(self.start[2], own);
        std::array::from_fn(|k| self.start[k] + (change[k] + self.gap[k] * own / self.shape.length))
    }

    /// The curvature at a `distance` along the whole curve.
    pub fn curvature(&self, distance: f64) -> f64 {
        self.shape.curvature_at(distance - self.begin)
    }
}

/// A chain of at least one clothoid.
pub(super) struct Curve {
    pub segments: Vec<Segment>,
    pub length: f64,
}

impl Curve {
    /// The curve through `poses`, with one of the `shapes` between each two.
    pub fn new(poses: &[Pose], shapes: impl IntoIterator<Item = Clothoid>) -> Self {
        let mut curve = Self { segments: Vec::with_capacity(poses.len()), length: 0.0 };
        for (ends, shape) in poses.windows(2).zip(shapes) {
            let change = shape.displacement(ends[0][2], shape.length);
            let gap = std::array::from_fn(|k| ends[1][k] - ends[0][k] - change[k]);
            curve.segments.push(Segment { shape, begin: curve.length, start: ends[0], gap });
            curve.length += shape.length;
        }
        curve
    }

    /// The number of the segment at a `distance` along the curve.
    pub fn index_at(&self, distance: f64) -> usize {
        self.segments.partition_point(|segment| segment.begin <= distance).saturating_sub(1)
    }

    pub fn segment_at(&self, distance: f64) -> &Segment {
        &self.segments[self.index_at(distance)]
    }
}
