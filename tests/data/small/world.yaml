world:
  collision_objects:
    - id: crate
      primitives:
        - type: box
          dimensions: [0.2, 0.3, 0.4]
      primitive_poses:
        - position: [1.0, 0.5, 0.2]
          orientation: [0, 0, 0, 1]
