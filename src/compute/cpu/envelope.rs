//! One axis of the exact Euclidean distance transform: the lower envelope of the parabolas `(x - i)² + line[i]`.
//!
//! It is the lower convex hull of the points `(i, i² + line[i])`. Hull construction is branch-heavy, so SIMD code first
//! discards most points, and afterwards fills in the result.

use crate::compute::grid::transform::MAX_DISTANCE;

/// The number of cells that `fill` writes at a time, as one SIMD vector.
const LANES: usize = 16;

/// Scratch space, kept from line to line.
#[derive(Default)]
pub(super) struct Envelope {
    /// 1 for each candidate parabola: one that may be the lowest at a position other than its own vertex.
    is_candidate: Vec<u8>,
    corners: Vec<[i64; 2]>,
    /// At each position, the height of the candidates' lower envelope and the index of the parabola that gives it.
    heights: Vec<u32>,
    owners: Vec<u32>,
    sites: Vec<u32>,
}

impl Envelope {
    /// Replaces the squared distances in `line` by their lower envelope. `sites` is empty, or holds each cell's nearest
    /// site (feature cell); each entry is replaced by the site of the parabola that is lowest at that cell, with ties
    /// going to the lowest index. No value of `line` may exceed `MAX_DISTANCE²`.
    #[inline(always)]
    pub fn lower(&mut self, line: &mut [u32], sites: &mut [u32]) {
        if line.len() < 2 {
            return;
        }
        self.mark_candidates(line);
        let count = self.build_hull(line);
        self.fill(count, line.len(), !sites.is_empty());

        self.sites.clear();
        self.sites.extend_from_slice(sites);
        for (i, (site, (&owner, &height))) in sites.iter_mut().zip(self.owners.iter().zip(&self.heights)).enumerate() {
            *site = self.sites[if (height, owner as usize) < (line[i], i) { owner as usize } else { i }];
        }
        for (value, &height) in line.iter_mut().zip(&self.heights) {
            *value = height.min(*value);
        }
    }

    /// [`lower`](Self::lower) for every column of a slice.
    #[inline(always)]
    pub fn lower_columns(&mut self, slice: &mut [u32], sites: &mut [u32], width: usize) {
        let mut line = vec![0; slice.len() / width];
        let mut line_sites = vec![0; sites.len() / width];
        // A column in which every distance is saturated stays so, and around a single object most are.
        let mut least = vec![u32::MAX; width];
        for row in slice.chunks(width) {
            for (least, &value) in least.iter_mut().zip(row) {
                *least = value.min(*least);
            }
        }
        for x in (0..width).filter(|&x| least[x] < MAX_DISTANCE * MAX_DISTANCE) {
            line.iter_mut().enumerate().for_each(|(y, value)| *value = slice[y * width + x]);
            line_sites.iter_mut().enumerate().for_each(|(y, site)| *site = sites[y * width + x]);
            self.lower(&mut line, &mut line_sites);
            line.iter().enumerate().for_each(|(y, &value)| slice[y * width + x] = value);
            line_sites.iter().enumerate().for_each(|(y, &site)| sites[y * width + x] = site);
        }
    }

    /// Marks the candidate parabolas. Parabola `i` can be the lowest to the left or right of `i` only if `line` is
    /// higher at the neighbour on that side, and only if its point `(i, i² + line[i])` lies below the segment between
    /// the two neighbouring points. The first and last parabolas are always candidates.
    #[inline(always)]
    fn mark_candidates(&mut self, line: &[u32]) {
        self.is_candidate.clear();
        self.is_candidate.resize(line.len().next_multiple_of(64), 0);
        (self.is_candidate[0], self.is_candidate[line.len() - 1]) = (1, 1);
        let triples = line.iter().zip(&line[1..]).zip(&line[2..]);
        for (is_candidate, ((&before, &here), &after)) in self.is_candidate[1..].iter_mut().zip(triples) {
            *is_candidate = u8::from((before.max(after) > here) & (before + after + 2 > 2 * here));
        }
    }

    /// Builds the lower convex hull of the candidates' points at the start of `corners`, and returns its vertex count.
    #[inline(always)]
    fn build_hull(&mut self, line: &[u32]) -> usize {
        self.corners.resize(line.len(), [0; 2]);
        let corners = &mut self.corners[..];
        corners[0] = [0, i64::from(line[0])];
        self.is_candidate[0] = 0;
        let mut top = 0;
        // The vertex on top of the stack, and the edge that leads to it. The first vertex gets a vertical edge as a
        // sentinel, so that it is never popped.
        let [mut x, mut y] = corners[0];
        let mut run = 0;
        let mut rise = -1;
        for (number, flags) in self.is_candidate.as_chunks::<64>().0.iter().enumerate() {
            let mut rest = 0;
            for (at, &eight) in flags.as_chunks::<8>().0.iter().enumerate() {
                // The product gathers the low bits of eight bytes in its top byte.
                rest |= u64::from_le_bytes(eight).wrapping_mul(0x0102_0408_1020_4080) >> 56 << (8 * at);
            }
            while rest != 0 {
                let i = 64 * number as i64 + i64::from(rest.trailing_zeros());
                rest &= rest - 1;
                let height = i * i + i64::from(line[i as usize]);
                while (height - y) * run <= rise * (i - x) {
                    top -= 1;
                    [x, y] = corners[top];
                    (run, rise) = if top == 0 { (0, -1) } else { (x - corners[top - 1][0], y - corners[top - 1][1]) };
                }
                (run, rise, x, y) = (i - x, height - y, i, height);
                top += 1;
                corners[top] = [x, y];
            }
        }
        top + 1
    }

    /// Evaluates the envelope. Each hull vertex writes whole SIMD vectors, and the next vertex overwrites any
    /// overshoot.
    #[inline(always)]
    fn fill(&mut self, count: usize, length: usize, with_owners: bool) {
        self.heights.resize(length + LANES, 0);
        self.owners.resize(length + LANES, 0);
        let corners = &self.corners[..count];
        let mut start = 0;
        for (number, &[x, y]) in corners.iter().enumerate() {
            // The quotient's floor is exact, since both numbers are far below 2⁵³.
            let meets = |next: &[i64; 2]| ((next[1] - y) as f64 / (2 * (next[0] - x)) as f64 + 1.0) as i64;
            let end = corners.get(number + 1).map_or(length, |next| meets(next).clamp(0, length as i64) as usize);
            let owner = x as u32;
            let height = (y - x * x) as u32;
            loop {
                for (lane, value) in self.heights[start..start + LANES].iter_mut().enumerate() {
                    *value = (start as u32 + lane as u32).abs_diff(owner).min(MAX_DISTANCE).pow(2) + height;
                }
                if with_owners {
                    self.owners[start..start + LANES].fill(owner);
                }
                start += LANES;
                if start >= end {
                    break;
                }
            }
            start = end;
        }
    }
}
