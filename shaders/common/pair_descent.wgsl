// Stackless simultaneous traversal of two sphere trees. A position is one sphere of each tree. Backtracking follows the
// spheres' parent links and a bit string that records which tree was expanded at each step down.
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

// Moves to the first child of the larger of two spheres. At least one of them must not be a leaf.
fn first_below(at: vec2<u32>, radii: vec2<f32>) -> vec2<u32> {
    let leaves = vec2(skip(at.x), skip(at.y)) == at + 1u;
    let opens_second = leaves.x || (!leaves.y && radii.y > radii.x);
    trail = (trail << vec2(1u)) | vec2(u32(opens_second), trail.x >> 31u);
    return at + select(vec2(1u, 0u), vec2(0u, 1u), opens_second);
}

// Backtracks to the next pair of spheres outside the subtrees of `done`. If there is none, the traversal is over.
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
