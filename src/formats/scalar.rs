//! Numbers as binary files store them.

#[derive(Clone, Copy, Debug)]
pub(super) struct Scalar {
    /// NumPy's letter: `i`, `u` or `f`.
    kind: char,
    /// In bytes.
    pub size: usize,
    big_endian: bool,
}

impl Scalar {
    pub fn new(kind: char, size: usize, big_endian: bool) -> Option<Self> {
        matches!((kind, size), ('i' | 'u', 1 | 2 | 4 | 8) | ('f', 4 | 8)).then_some(Self { kind, size, big_endian })
    }

    /// The number at the start of `bytes`.
    pub fn read(&self, bytes: &[u8]) -> f64 {
        let append = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
        let bytes = bytes[..self.size].iter();
        let bits = if self.big_endian { bytes.fold(0, append) } else { bytes.rfold(0, append) };
        let spare = 64 - 8 * self.size;
        match (self.kind, self.size) {
            ('f', 4) => f32::from_bits(bits as u32).into(),
            ('f', _) => f64::from_bits(bits),
            ('i', _) => ((bits << spare) as i64 >> spare) as f64,
            _ => bits as f64,
        }
    }
}
