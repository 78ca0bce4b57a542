// Marks the distance field's local maxima, its ridges (creases), and its saddle points with their uphill neighbours.
// One invocation per cell.

#include dispatch
#include ridges

// Shallower ridges are artefacts of the rasterisation of a slanted wall. Mirrors `MIN_RIDGE_SHARPNESS` in
// `cpu/skeleton.rs`.
const MIN_FOLD = 8;
// The greatest number whose square fits in an i32.
const MAX_I32_ROOT = 46340;

// The sharpness of a ridge at `here`: 2 minus the second difference of three consecutive squared distances.
fn fold(before: u32, here: u32, after: u32) -> i32 {
    return i32(2u * here + 2u - before - after);
}

// Whether the cell lies on a ridge across the axis of `side`. Mirrors `is_ridge` in `cpu/skeleton.rs`.
fn creased(place: vec3i, side: u32, here: u32) -> bool {
    let before = rank(beside(place, side)).x;
    let after = rank(beside(place, side + 1u)).x;
    let sharpness = fold(before, here, after);
    let bounded = u32(clamp(sharpness, 0, MAX_I32_ROOT));
    if sharpness < MIN_FOLD || bounded * bounded < 4u * here {
        return before + after == 0u;
    }
    return (before == 0u || sharpness >= fold(rank(beside(beside(place, side), side)).x, before, here))
        && (after == 0u || sharpness > fold(here, after, rank(beside(beside(place, side + 1u), side + 1u)).x));
}

@compute @workgroup_size(64)
fn main(
    @builtin(workgroup_id) group: vec3u,
    @builtin(num_workgroups) groups: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let place = vec3i(cell_of(slab.grid.size, slab.first + group_number(group, groups) * 64u + lane));
    let here = rank(place);
    if here.x == 0u || !is_own(vec3u(place)) {
        return;
    }
    var near: array<vec2u, 6>;
    var rising = 0u;
    for (var side = 0u; side < 2u * AXES; side++) {
        near[side] = rank(beside(place, side));
        rising |= u32(higher(near[side], here)) << side;
    }
    // Higher neighbours that share a higher diagonal cell form a group. Each group's highest cell starts an ascent.
    var ways = rising;
    for (var turn = 0u; turn < AXES && countOneBits(ways) > 1u; turn++) {
        for (var a = 2u; a < 2u * AXES; a++) {
            for (var b = 0u; b < (a & 6u); b++) {
                if ((rising >> a) & (rising >> b) & 1u) == 1u && higher(rank(beside(beside(place, a), b)), here) {
                    let lower = select(a, b, higher(near[a], near[b]));
                    ways &= ~(u32(any(near[a] != near[b])) << lower);
                    near[lower] = near[a + b - lower];
                }
            }
        }
    }
    var marked = countOneBits(ways) != 1u;
    for (var rest = select(0u, ways, marked); rest != 0u; rest &= rest - 1u) {
        add(beside(place, firstTrailingBit(rest)));
    }
    for (var axis = 0u; axis < AXES; axis++) {
        marked = marked || creased(place, 2u * axis, here.x);
    }
    if marked {
        add(place);
    }
}
