<?xml version="1.0"?>
<robot name="arm">
  <link name="foot">
    <collision><geometry><box size="0.2 0.2 0.1"/></geometry></collision>
  </link>
  <link name="upper">
    <collision><origin xyz="0.25 0 0" rpy="0 1.57 0"/><geometry><cylinder radius="0.03" length="0.4"/></geometry></collision>
  </link>
  <link name="hand">
    <collision><origin xyz="0.2 0 0"/><geometry><sphere radius="0.05"/></geometry></collision>
  </link>
  <joint name="shoulder" type="continuous">
    <parent link="foot"/><child link="upper"/><origin xyz="0 0 0.2"/><axis xyz="0 0 1"/>
  </joint>
  <joint name="elbow" type="revolute">
    <parent link="upper"/><child link="hand"/><origin xyz="0.5 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-2" upper="2" velocity="1.5"/>
  </joint>
</robot>
