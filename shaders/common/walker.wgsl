// What `walk` is told.

// Mirrors `WalkJob` in `compute/gpu/motion/walk.rs`.
struct Job {
    walkers: u32,
    key: u32,
    stride: u32,
    leap: u32,
    shortest: f32,
    longest: f32,
    spacing: f32,
    pad: f32,
    // For each aim: how many nodes it has, where they start, and the words from one block of them to the next.
    nodes: vec2<u32>,
    first: vec2<u32>,
    strides: vec2<u32>,
    brownian_span: f32,
    lure_key: u32,
}

const NONE = 0xffffffffu;

// A scan looks at no more nodes than this, evenly spread, which keeps an invocation short.
const MOST_SCANNED = 32768u;
