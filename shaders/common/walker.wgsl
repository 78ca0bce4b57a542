// The parameters, inputs and outputs of `walk`.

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
    // For each target tree: its node count, the word offset of its first block, and the stride between its blocks.
    nodes: vec2<u32>,
    first: vec2<u32>,
    strides: vec2<u32>,
    brownian_span: f32,
    target_key: u32,
}

// Word offsets in a walker's task, which mirrors `WalkerTask`. The origin configuration follows the header.
const TASK_LEGS = 0u;
const TASK_DESCENTS = 1u;
const TASK_AIM = 2u;
const TASK_HEADER = 3u;

// Word offsets in a walker's record, which mirrors `WalkerRecords`. The waypoints follow the header.
const RECORD_WAYPOINT_COUNT = 0u;
const RECORD_JOINED = 1u;
const RECORD_SCORE = 2u;
const RECORD_SAMPLES = 3u;
const RECORD_HEADER = 4u;

const NONE = 0xffffffffu;

// A nearest-neighbour scan visits at most this many evenly spread nodes, which bounds an invocation's run time.
const MAX_SCANNED = 32768u;
