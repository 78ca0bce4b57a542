// Descends two trees of spheres together, with no stack. A position is a sphere of each tree. The way back up follows
// the spheres' links to their parents, and a trail of bits that says which tree was opened at each step down.
#include model

// 64 bits, low word first, with a leading 1 above the steps. No two trees together are that deep.
var<private> trail: vec2<u32>;

// In place of the parent of a sphere that is a first child. Mirrored in `compute/gpu/motion/robot.rs`.
const FIRST_CHILD = 0xffffffffu;

fn begin_descent() {
    trail = vec2(1u, 0u);
}

fn is_descent_over() -> bool {
    return all(trail == vec2(1u, 0u));
}

// Opens the larger of two spheres, of which one at least is no leaf.
fn first_below(at: vec2<u32>, radii: vec2<f32>) -> vec2<u32> {
    let leaves = vec2(skip(at.x), skip(at.y)) == at + 1u;
    let opens_second = leaves.x || (!leaves.y && radii.y > radii.x);
    trail = (trail << vec2(1u)) | vec2(u32(opens_second), trail.x >> 31u);
    return at + select(vec2(1u, 0u), vec2(0u, 1u), opens_second);
}

// The next two spheres that do not lie below these. If there are none, the descent is over.
fn next_beside(done: vec2<u32>) -> vec2<u32> {
    var at = done;
    while !is_descent_over() {
        let opened = vec2(trail.x & 1u) == vec2(0u, 1u);
        let links = sphere_words(select(at.x, at.y, opened.y), 1u);
        let has_sibling = links.z == FIRST_CHILD;
        at = select(at, vec2(select(links.z, links.x, has_sibling)), opened);
        if has_sibling {
            break;
        }
        trail = (trail >> vec2(1u)) | vec2(trail.y << 31u, 0u);
    }
    return at;
}
