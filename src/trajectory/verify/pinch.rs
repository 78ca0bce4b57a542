//! Points have no interior, so by overlap alone one could slip along the seam between two obstacles
//! or through a corner that they share. A point may touch only where it could also pass without touching.

use super::couples::Party;
use super::sweep::TOUCH;
use crate::geometry::{Convex, Core, Part, Placed, Vec3, approach, separate};

/// How far before and after a place of contact the detour starts and ends.
const DETOUR: f64 = 1e-5;

/// The pieces of the world near a point's motion.
pub(super) struct Nearby {
    pieces: Vec<(Party, Convex)>,
    spatial: bool,
}

fn in_world(convex: &Convex) -> Placed<'_> {
    Placed { convex, pose: None }
}

impl Nearby {
    pub fn of_segment<'a>(world: impl Iterator<Item = (Party, Part<'a>)>, ends: [Vec3; 2], spatial: bool) -> Self {
        let segment = Convex::from(Core::Segment(ends));
        let (mut stack, mut pieces): (Vec<(Party, Part)>, _) = (world.collect(), Vec::new());
        while let Some((party, part)) = stack.pop() {
            let bound = part.bound();
            if approach(in_world(&segment), in_world(&bound), |gap, _| gap > 2.0 * DETOUR).gap > 2.0 * DETOUR {
                continue;
            }
            match part.is_leaf() {
                true => pieces.push((party, bound.into_owned())),
                false => stack.extend(part.children().into_iter().map(|child| (party, child))),
            }
        }
        Self { pieces, spatial }
    }

    fn gap(&self, core: Core, piece: &Convex) -> f64 {
        separate(in_world(&core.into()), in_world(piece), self.spatial, |gap, _| gap > DETOUR).gap
    }

    /// What holds the point at `at` on its way from `before` to `after`, if no small detour frees it.
    pub fn pinch_at(&self, before: &Vec3, at: &Vec3, after: &Vec3) -> Option<Party> {
        let near: Vec<&(Party, Convex)> =
            self.pieces.iter().filter(|(_, piece)| self.gap(Core::Point(*at), piece) <= 2.0 * DETOUR).collect();
        let (holder, _) = near.iter().find(|(_, piece)| self.gap(Core::Point(*at), piece) <= TOUCH)?;
        let [before, after] = [before, after].map(|end| at + (end - at).cap_magnitude(DETOUR));
        let frees = |k: u32| {
            // Golden-angle directions never line up with an edge or with the path.
            let height = if self.spatial { (f64::from(k) + 0.5) / 32.0 - 1.0 } else { 0.0 };
            let (sin, cos) = (0.3 + f64::from(k) * 2.399_963_229_728_653).sin_cos();
            let across = (1.0 - height * height).sqrt();
            let aside = at + Vec3::new(cos * across, sin * across, height) * DETOUR / 2.0;
            near.iter().all(|(_, piece)| {
                self.gap(Core::Point(aside), piece) > TOUCH
                    && [before, after].iter().all(|end| self.gap(Core::Segment([*end, aside]), piece) >= -TOUCH)
            })
        };
        (!(0..64).any(frees)).then_some(*holder)
    }

    /// The first place between `ends`, from 0 to 1, where the point is held.
    /// The set of pieces that it touches changes only where a contact starts or ends.
    pub fn pinch_along(&self, [from, to]: [Vec3; 2]) -> Option<(f64, Party)> {
        let mut places = vec![0.5];
        for (_, piece) in &self.pieces {
            for (end, other) in [(0.0, 1.0), (1.0, 0.0)] {
                let touches =
                    |t: f64| self.gap(Core::Segment([from.lerp(&to, end), from.lerp(&to, t)]), piece) <= TOUCH / 2.0;
                if !touches(other) {
                    break;
                }
                let (mut clear, mut touching) = (end, other);
                for _ in 0..52 {
                    let middle = f64::midpoint(clear, touching);
                    *(if touches(middle) { &mut touching } else { &mut clear }) = middle;
                }
                places.push(touching);
            }
        }
        places.sort_by(f64::total_cmp);
        places.into_iter().find_map(|t| Some((t, self.pinch_at(&from, &from.lerp(&to, t), &to)?)))
    }
}
