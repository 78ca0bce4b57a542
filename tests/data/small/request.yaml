group_name: all
max_velocity_scaling_factor: 0.5
start_state:
  joint_state:
    name: [shoulder, elbow]
    position: [0.0, 0.25]
goal_constraints:
  - joint_constraints:
      - joint_name: shoulder
        position: 1.5
      - joint_name: elbow
        position: -0.5
