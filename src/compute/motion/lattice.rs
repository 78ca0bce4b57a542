//! Blocks of a regular grid of configurations, and which of their points are clear.

/// The points of blocks that have 4 along each of up to 4 axes, given their lowest `corners`. Within a block, the first
/// axis changes fastest.
pub(crate) fn block_points(corners: &[f32], steps: &[f32]) -> Vec<f32> {
    let mut points = Vec::with_capacity(corners.len() << (2 * steps.len()));
    for corner in corners.chunks(steps.len()) {
        for point in 0..1 << (2 * steps.len()) {
            points.extend((0..steps.len()).map(|axis| corner[axis] + (point >> (2 * axis) & 3) as f32 * steps[axis]));
        }
    }
    points
}

/// A bit for each of many points, from the lowest of each word on.
#[derive(Debug, Default)]
pub(crate) struct PointBits {
    pub words: Vec<u32>,
}

impl PointBits {
    pub const POINTS_PER_WORD: usize = 32;

    pub fn get(&self, point: usize) -> bool {
        self.words[point / Self::POINTS_PER_WORD] >> (point % Self::POINTS_PER_WORD) & 1 == 1
    }

    pub(super) fn pack(bits: &[bool]) -> Self {
        let word = |bits: &[bool]| bits.iter().rfold(0, |word, &bit| word << 1 | u32::from(bit));
        Self { words: bits.chunks(Self::POINTS_PER_WORD).map(word).collect() }
    }
}
