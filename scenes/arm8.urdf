<?xml version="1.0"?>
<!-- A slender arm of eight joints that bend in turn sideways and upwards. -->
<robot name="arm8">
  <link name="link0"/>
  <joint name="joint1" type="revolute">
    <parent link="link0"/><child link="link1"/><origin xyz="0 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-1.6" upper="1.6" velocity="1" effort="1"/>
  </joint>
  <link name="link1">
    <collision><origin xyz="0.125 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.035" length="0.25"/></geometry></collision>
    <collision><geometry><sphere radius="0.045"/></geometry></collision>
  </link>
  <joint name="joint2" type="revolute">
    <parent link="link1"/><child link="link2"/><origin xyz="0.25 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-1.6" upper="1.6" velocity="1" effort="1"/>
  </joint>
  <link name="link2">
    <collision><origin xyz="0.125 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.035" length="0.25"/></geometry></collision>
    <collision><geometry><sphere radius="0.045"/></geometry></collision>
  </link>
  <joint name="joint3" type="revolute">
    <parent link="link2"/><child link="link3"/><origin xyz="0.25 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-1.6" upper="1.6" velocity="1" effort="1"/>
  </joint>
  <link name="link3">
    <collision><origin xyz="0.125 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.035" length="0.25"/></geometry></collision>
    <collision><geometry><sphere radius="0.045"/></geometry></collision>
  </link>
  <joint name="joint4" type="revolute">
    <parent link="link3"/><child link="link4"/><origin xyz="0.25 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-1.6" upper="1.6" velocity="1" effort="1"/>
  </joint>
  <link name="link4">
    <collision><origin xyz="0.125 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.035" length="0.25"/></geometry></collision>
    <collision><geometry><sphere radius="0.045"/></geometry></collision>
  </link>
  <joint name="joint5" type="revolute">
    <parent link="link4"/><child link="link5"/><origin xyz="0.25 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-1.6" upper="1.6" velocity="1" effort="1"/>
  </joint>
  <link name="link5">
    <collision><origin xyz="0.125 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.035" length="0.25"/></geometry></collision>
    <collision><geometry><sphere radius="0.045"/></geometry></collision>
  </link>
  <joint name="joint6" type="revolute">
    <parent link="link5"/><child link="link6"/><origin xyz="0.25 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-1.6" upper="1.6" velocity="1" effort="1"/>
  </joint>
  <link name="link6">
    <collision><origin xyz="0.125 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.035" length="0.25"/></geometry></collision>
    <collision><geometry><sphere radius="0.045"/></geometry></collision>
  </link>
  <joint name="joint7" type="revolute">
    <parent link="link6"/><child link="link7"/><origin xyz="0.25 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-1.6" upper="1.6" velocity="1" effort="1"/>
  </joint>
  <link name="link7">
    <collision><origin xyz="0.125 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.035" length="0.25"/></geometry></collision>
    <collision><geometry><sphere radius="0.045"/></geometry></collision>
  </link>
  <joint name="joint8" type="revolute">
    <parent link="link7"/><child link="link8"/><origin xyz="0.25 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-1.6" upper="1.6" velocity="1" effort="1"/>
  </joint>
  <link name="link8">
    <collision><origin xyz="0.125 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.035" length="0.25"/></geometry></collision>
    <collision><geometry><sphere radius="0.045"/></geometry></collision>
  </link>
</robot>
