// The values that the passes of a separable distance or Voronoi transform hand to each other. The host defines SQUARED
// (squared Euclidean distance instead of L1) and SITES (the result is the index of the nearest blocked cell, its site,
// instead of the distance to it).
//
// Between passes a cell holds its distance along the axes so far, which is its height. For SITES it holds the offsets
// along y and z to that blocked cell, in 16 bits each.

const NO_SITE = 0xffffffffu;
// The packed offsets of a cell with no site: both are -32768, which is beyond any search radius.
const NO_OFFSETS = 0x80008000u;

// A length's contribution to a height: its square for the Euclidean metric, and itself for L1.
fn length_cost(length: u32) -> u32 {
    return select(length, length * length, SQUARED);
}

// Packs the signed y and z offsets into the low and the high 16 bits. `site_offsets` is the inverse.
fn packed_offsets(offsets: vec2i) -> u32 {
    return (bitcast<u32>(offsets.x) & 0xffffu) | (bitcast<u32>(offsets.y) << 16u);
}

fn site_offsets(packed: u32) -> vec2i {
    return bitcast<vec2i>(vec2(packed << 16u, packed)) >> vec2(16u);
}

// The squared distance to the site with these packed offsets.
fn site_height(packed: u32) -> u32 {
    let gaps = vec2u(abs(site_offsets(packed)));
    return dot(gaps, gaps);
}
