// How far a configuration is from a collision. The generated code tests one bounding sphere for each body, and gives a
// bit for each body or pair that is near. Only for those is a tree of covering spheres descended.
#include distances
#include pair_descent

// The pose of the frame of the body of this number. `body` is a `BodyRecord`: x is its frame, y its root sphere, z its
// chain of joints, and w is 1 if it rests.
fn body_pose(number: u32, body: vec4<u32>) -> Pose {
    var pose = pose_of(body.x);
    // Working back from the bounding sphere frees the registers that would hold the origins of all frames.
    if BODIES == FLAT_BODIES {
        pose.at = centre_of(number) - turned(pose.turn, sphere(body.y).xyz);
    }
    return pose;
}

// The lesser of `known` and a body's clearance from a primitive, or else from the surroundings.
fn descend_body(number: u32, body: vec4<u32>, is_primitive: bool, primitive: Primitive, known: f32, floor: f32) -> f32 {
    var carrier = rows_of(body_pose(number, body));
    if is_primitive {
        carrier = mat4x4(carrier[0], carrier[1], carrier[2], vec4(0.0, 0.0, 0.0, 1.0)) * primitive.to_local;
    }
    var least = known;
    var index = body.y;
    let end = skip(body.y);
    while index < end && least >= floor {
        let node = sphere(index);
        let centre = place(carrier, node.xyz);
        var gap = -node.w;
        if is_primitive {
            gap += primitive_distance(primitive, centre);
        } else {
            gap += surroundings_distance(centre);
        }
        let next = skip(index);
        least = select(least, min(least, gap), next == index + 1u);
        index = select(next, index + 1u, gap < least);
    }
    return least;
}

// The minimum of `known` and the bodies' clearances from a primitive, or else from the surroundings. It tests the
// bodies whose bit is set in `near`, and all bodies past the first FLAT_BODIES, which have no bits. The distal links
// move and collide most, so they are tested first.
fn descend_bodies(near: vec2<u32>, is_primitive: bool, primitive: Primitive, known: f32, floor: f32) -> f32 {
    var least = known;
    var left = near;
    var unflattened = BODIES - FLAT_BODIES;
    while (unflattened > 0u || any(left != vec2(0u))) && least >= floor {
        var number = select(firstLeadingBit(left.x), 32u + firstLeadingBit(left.y), left.y != 0u);
        if unflattened > 0u {
            unflattened--;
            number = FLAT_BODIES + unflattened;
        }
        left &= ~select(vec2(0u), vec2(1u << (number % 32u)), vec2(number / 32u) == vec2(0u, 1u));
        let body = table(number);
        let rests = body.w == 1u;
        if !rests {
            least = descend_body(number, body, is_primitive, primitive, least, floor);
        }
    }
    return least;
}

// The minimum of `known` and the bodies' clearances from every primitive. Primitives are processed in groups of 32: a
// broad phase over the whole group, then a narrow phase on those that this invocation's configuration is near.
fn descend_primitives(known: f32, floor: f32) -> f32 {
    var least = known;
    for (var first = starts.primitives; first < starts.points && least >= floor; first += 32u * PRIMITIVE_ROWS) {
        var near = 0u;
        for (var number = 0u; number < min((starts.points - first) / PRIMITIVE_ROWS, 32u); number++) {
            let bodies = bodies_near_box(bounding_box(primitive_at(first + number * PRIMITIVE_ROWS), least));
            near |= u32(any(bodies != vec2(0u)) || BODIES > FLAT_BODIES) << number;
        }
        for (; near != 0u && least >= floor; near &= near - 1u) {
            let at = first + firstTrailingBit(near) * PRIMITIVE_ROWS;
            let primitive = primitive_at(at);
            let exempt = table(at + 4u).zw;
            least = descend_bodies(bodies_near_box(bounding_box(primitive, least)) & ~exempt, true, primitive, least,
                floor);
        }
    }
    return least;
}

// The lesser of `known` and the clearance between two bodies. `pair` is a `PairRecord`: x and y are the bodies, and z
// is their margin.
fn descend_pair(pair: vec4<u32>, known: f32, floor: f32) -> f32 {
    let a = table(pair.x);
    let b = table(pair.y);
    let b_in_a = rows_of(relative_pose(body_pose(pair.x, a), body_pose(pair.y, b)));
    var least = known;
    var at = vec2(a.y, b.y);
    begin_descent();
    while least >= floor {
        let p = sphere(at.x);
        let r = sphere(at.y);
        let gap = distance(p.xyz, place(b_in_a, r.xyz)) - p.w - r.w - bitcast<f32>(pair.z);
        if gap < least && any(vec2(skip(at.x), skip(at.y)) != at + 1u) {
            at = first_below(at, vec2(p.w, r.w));
        } else {
            least = min(least, gap);
            at = next_beside(at);
        }
        if is_descent_over() {
            break;
        }
    }
    return least;
}

// The least of `known` and the clearances within pairs of bodies. It tests the pairs that are `near`, and all past the
// first FLAT_PAIRS, which have no bits.
fn descend_pairs(near: array<u32, PAIR_WORDS>, known: f32, floor: f32) -> f32 {
    var least = known;
    var left = near;
    var unflattened = FLAT_PAIRS;
    while least >= floor {
        // The loop over the words is unrolled, so they stay in registers.
        var number = unflattened;
        for (var word = 0u; word < PAIR_WORDS; word++) {
            let is_taken = number == unflattened && left[word] != 0u;
            number = select(number, 32u * word + firstTrailingBit(left[word]), is_taken);
            left[word] &= left[word] - u32(is_taken);
        }
        if number == PAIRS {
            break;
        }
        unflattened += u32(number == unflattened);
        least = descend_pair(table(BODIES + number), least, floor);
    }
    return least;
}

// The clearance in metres, capped at `range`, of the configuration that `forward` has placed. Returns BLOCKED if the
// clearance is below `floor`, or if the driver cut a loop short.
fn clearance(range: f32, floor: f32) -> f32 {
    let near_pairs = pairs_within(range + model.pair_margin);
    var least = range;
    if SURROUNDED {
        least = descend_bodies(bodies_near_surroundings(range), false, Primitive(), least, floor);
    }
    if PRIMITIVES {
        least = descend_primitives(least, floor);
    }
    if PAIRS > 0u {
        least = descend_pairs(near_pairs, least, floor);
    }
    return select(BLOCKED, least, least >= floor && loops_still_run());
}
