// Halves a bitmap's resolution, with one invocation per output word. Twin: `Bitmap::halved`.

#include dispatch
#include grid

struct Grids {
    fine: Grid,
    coarse: Grid,
}

@group(0) @binding(0) var<uniform> grids: Grids;
@group(0) @binding(1) var<storage> fine: array<u32>;
@group(0) @binding(2) var<storage, read_write> coarse: array<u32>;

// ORs each pair of neighbouring bits and packs the 16 results at the low end.
fn fold_pairs(word: u32) -> u32 {
    var bits = (word | (word >> 1u)) & 0x55555555u;
    bits = (bits | (bits >> 1u)) & 0x33333333u;
    bits = (bits | (bits >> 2u)) & 0x0f0f0f0fu;
    bits = (bits | (bits >> 4u)) & 0x00ff00ffu;
    return (bits | (bits >> 8u)) & 0xffffu;
}

@compute @workgroup_size(64)
fn main(
    @builtin(workgroup_id) group: vec3u,
    @builtin(num_workgroups) groups: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let word = group_number(group, groups) * 64u + lane;
    let at = cell_of(vec3u(grids.coarse.stride, grids.coarse.size.yz), word);
    if at.z >= grids.coarse.size.z || 2u * at.x >= grids.fine.stride {
        return;
    }
    var bits = 0u;
    for (var row = 0u; row < 4u; row++) {
        let yz = min(2u * at.yz + vec2u(row % 2u, row / 2u), grids.fine.size.yz - 1u);
        let first = word_of(grids.fine, vec3u(64u * at.x, yz));
        bits |= fold_pairs(fine[first]) | (fold_pairs(fine[first + 1u]) << 16u);
    }
    coarse[word] = bits;
}
