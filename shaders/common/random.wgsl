// Counter-based random numbers. Mirrors `CounterRng` in `compute/motion/random.rs`.

// The PCG hash of Jarzynski and Olano (2020).
fn hash(input: u32) -> u32 {
    let state = input * 747796405u + 2891336453u;
    let word = ((state >> ((state >> 28u) + 4u)) ^ state) * 277803737u;
    return (word >> 22u) ^ word;
}

fn fork(rng: u32, stream: u32) -> u32 {
    return hash(rng ^ hash(stream));
}

// 0x9e3779b9 is 2^32 divided by the golden ratio.
fn random_word(rng: u32, at: u32) -> u32 {
    return hash(rng + at * 0x9e3779b9u);
}

// Strictly between 0 and 1: 23 random bits, divided by 2^23.
fn random_uniform(rng: u32, at: u32) -> f32 {
    return (f32(random_word(rng, at) >> 9u) + 0.5) / 8388608.0;
}

// Nearly a standard normal. The sum of four uniform bytes has mean 510 and deviation 147.8, and the 0.25 avoids a 0.
fn random_normal(rng: u32, at: u32) -> f32 {
    let bytes = (vec4(random_word(rng, at)) >> vec4(0u, 8u, 16u, 24u)) & vec4(255u);
    return (f32(bytes.x + bytes.y + bytes.z + bytes.w) - 510.25) / 147.8;
}
