//! The palette. Starts and goals differ in hue and in lightness, so they stay apart for colour-blind readers.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Colour(pub [u8; 3]);

const fn hex(code: u32) -> Colour {
    let [_, red, green, blue] = code.to_be_bytes();
    Colour([red, green, blue])
}

pub(super) const WHITE: Colour = hex(0xffffff);
pub(super) const FLOOR: Colour = hex(0xf7f6f2);
pub(super) const INK: Colour = hex(0x1c2430);
pub(super) const OBSTACLE: Colour = hex(0x414c5e);
/// Obstacles that move.
pub(super) const MOVER: Colour = hex(0x8d7f72);
/// Spatial obstacles, which are drawn translucent.
pub(super) const GLASS: Colour = hex(0x9fb0c4);
pub(super) const CONTOUR: Colour = hex(0x7f97ad);
pub(super) const SKELETON: Colour = hex(0x4f9a8a);
/// The mixed cells of an octree: neither empty nor full.
pub(super) const MIXED: Colour = hex(0xe6c36f);
/// Highlights the bodies that are named in the reason for a plan's failure.
pub(super) const ALARM: Colour = hex(0xd81e3c);
pub(super) const MINIMUM: Colour = hex(0x7b3fb5);
pub(super) const CUSP: Colour = hex(0xffd23f);

/// The colour ramp of the wavefront drawn behind a scene, from the goal to the farthest cell. The colours are pale
/// enough to draw on.
pub(super) const TINT: [Colour; 4] = [hex(0xffe9c4), hex(0xfbf6e6), hex(0xe9f2f1), hex(0xd8e5f4)];
/// The colour ramp of a field's heat map, from low values to high ones.
pub(super) const HEAT: [Colour; 5] = [hex(0xfff3c4), hex(0xf9b15c), hex(0xe2606b), hex(0x8a4a9e), hex(0x3560b0)];

/// The start, middle and goal colours of robot `index` out of `count` robots. With several robots, each robot gets
/// three shades of its own hue.
pub(super) fn of_robot(index: usize, count: usize) -> [Colour; 3] {
    if count == 1 {
        return [hex(0x1f6fd6), hex(0xa04fb8), hex(0xf2701d)];
    }
    let hue = distinct(index);
    [hue.towards(WHITE, 0.45), hue.towards(WHITE, 0.2), hue]
}

/// A colour that differs clearly from the colours of nearby indices.
pub(super) fn distinct(index: usize) -> Colour {
    const HUES: [u32; 8] = [0x1f6fd6, 0xe8630f, 0x16966b, 0xb63fa6, 0xc99a06, 0x6a4fd0, 0xd23a4b, 0x1597b5];
    hex(HUES[index % HUES.len()])
}

/// Interpolates linearly along the colour ramp `stops`. `share` runs from 0 at the first stop to 1 at the last.
pub(super) fn ramp(stops: &[Colour], share: f64) -> Colour {
    let place = share.clamp(0.0, 1.0) * (stops.len() - 1) as f64;
    let index = (place as usize).min(stops.len() - 2);
    stops[index].towards(stops[index + 1], place - index as f64)
}

impl Colour {
    pub fn towards(self, other: Self, share: f64) -> Self {
        let mix = |k: usize| f64::from(self.0[k]) * (1.0 - share) + f64::from(other.0[k]) * share;
        Self(std::array::from_fn(|k| (mix(k) + 0.5) as u8))
    }

    pub fn with_alpha(self, alpha: u8) -> [u8; 4] {
        let [red, green, blue] = self.0;
        [red, green, blue, alpha]
    }
}

impl std::fmt::Display for Colour {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let [red, green, blue] = self.0;
        write!(f, "#{red:02x}{green:02x}{blue:02x}")
    }
}
