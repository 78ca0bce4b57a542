//! Lines of equal value in a planar field, by marching squares.

use rustc_hash::FxHashMap;

/// A contour's crossing of the side between two neighbouring cell centres: the level, and both cells' indices.
type Crossing = (usize, usize, usize);

/// The contour lines of `values` at each multiple of `spacing`, in cell coordinates. `values` has `width` entries per
/// row. Lines end where values are infinite.
pub(super) fn trace(values: &[f32], width: usize, spacing: f64) -> Vec<Vec<[f64; 2]>> {
    let height = |cell: usize| f64::from(values[cell]) / spacing;
    // Every segment has the higher values on the same side, so segments join head to tail.
    let mut pieces: Vec<(Crossing, Crossing)> = Vec::new();
    for cell in (0..values.len().saturating_sub(width)).filter(|cell| cell % width + 1 < width) {
        let ring = [cell, cell + 1, cell + width + 1, cell + width];
        let heights = ring.map(height);
        let (low, high) = heights.iter().fold((f64::MAX, 0.0_f64), |(low, high), &h| (low.min(h), high.max(h)));
        if !high.is_finite() {
            continue;
        }
        for level in low as usize + 1..=high as usize {
            let above = |k: usize| heights[k % 4] >= level as f64;
            let side = |k: usize| (level, ring[k % 4].min(ring[(k + 1) % 4]), ring[k % 4].max(ring[(k + 1) % 4]));
            for entry in (0..4).filter(|&k| !above(k) && above(k + 1)) {
                pieces.extend((entry + 1..entry + 4).find(|&k| !above(k + 1)).map(|exit| (side(entry), side(exit))));
            }
        }
    }
    let point = |(level, a, b): Crossing| {
        let share = (level as f64 - height(a)) / (height(b) - height(a));
        let mix = |a: usize, b: usize| a as f64 + (b as f64 - a as f64) * share + 0.5;
        [mix(a % width, b % width), mix(a / width, b / width)]
    };
    let mut next: FxHashMap<Crossing, Crossing> = pieces.iter().copied().collect();
    let mut previous: FxHashMap<Crossing, Crossing> = pieces.iter().map(|&(from, to)| (to, from)).collect();
    let mut lines = Vec::new();
    for &(seed, _) in &pieces {
        if next.contains_key(&seed) {
            // Back to the line's head, or once around if it is closed.
            let head = std::iter::successors(Some(seed), |at| previous.remove(at)).last();
            lines.push(std::iter::successors(head, |at| next.remove(at)).map(point).collect());
        }
    }
    lines
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_cone_has_closed_circles_for_contours() {
        let radius = |x: f64, y: f64| (x - 20.3).hypot(y - 19.6);
        let value = |cell: usize| radius((cell % 41) as f64 + 0.5, (cell / 41) as f64 + 0.5).min(17.0) as f32;
        let lines = super::trace(&Vec::from_iter((0..41 * 40).map(value)), 41, 5.0);
        let mut radii = Vec::new();
        for line in lines {
            assert_eq!(line.first(), line.last());
            let level = radius(line[0][0], line[0][1]).round();
            assert!(line.iter().all(|&[x, y]| (radius(x, y) - level).abs() < 0.05));
            radii.push(level);
        }
        radii.sort_by(f64::total_cmp);
        assert_eq!(radii, [5.0, 10.0, 15.0]);
    }
}
