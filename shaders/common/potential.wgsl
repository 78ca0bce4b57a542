// The potential of the configuration that `forward` has placed: a weighted blend of its control points' potentials.
#include kinematics

// Added to the straight-line distance in a cell that no wavefront reached.
const FAR = 1.0e4;

fn potential() -> f32 {
    let size = model.potential_size;
    // The minimum, the maximum and the weighted sum of the points' potentials. The minimum starts above any potential.
    var blend = vec3(10.0 * FAR, 0.0, 0.0);
    var field = 0u;
    for (var at = starts.points; POTENTIALS && at < starts.end; at += 3u) {
        // Mirrors `PointRecord`.
        let point = place(frame(table(at).w), floats(at).xyz);
        let goal = floats(at + 1u);
        let scales = floats(at + 2u);
        let cell = vec3<u32>(clamp(point / model.potential_cell, vec3(0.0), vec3<f32>(size - 1u)));
        let cost = potential_word(field + (cell.z * size.y + cell.y) * size.x + cell.x);
        let straight = distance(point, goal.xyz) * goal.w;
        // Near the goal the straight distance takes over from the field, which is flat within a cell.
        // The 2.0 is `STRAIGHT_DISTANCE_CELLS` in `cpu/motion/clearance.rs`.
        let wave = max(straight, f32(cost) * scales.x - 2.0 * model.potential_cell * goal.w);
        let own = select(wave, straight + FAR, cost == 0xffffffffu);
        blend = vec3(min(blend.x, own), max(blend.y, own), blend.z + own * scales.y);
        field += size.x * size.y * size.z;
    }
    return dot(blend, model.blend);
}
