// What the passes of a distance or Voronoi transform hand to each other. The prelude gives SQUARED (Euclidean, not L1)
// and SITES (the result is the index of the nearest blocked cell, not the distance to it).
//
// Between passes a cell holds its distance along the axes so far, which is its height. For SITES it holds the offsets
// along y and z to that blocked cell, in 16 bits each.

const NO_SITE = 0xffffffffu;
// Offsets that are farther than any radius.
const NO_OFFSETS = 0x80008000u;

fn length_cost(length: u32) -> u32 {
    return select(length, length * length, SQUARED);
}

fn packed_offsets(offsets: vec2i) -> u32 {
    return (bitcast<u32>(offsets.x) & 0xffffu) | (bitcast<u32>(offsets.y) << 16u);
}

fn site_offsets(packed: u32) -> vec2i {
    return bitcast<vec2i>(vec2(packed << 16u, packed)) >> vec2(16u);
}

fn site_height(packed: u32) -> u32 {
    let gaps = vec2u(abs(site_offsets(packed)));
    return dot(gaps, gaps);
}
