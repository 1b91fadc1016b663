<?xml version="1.0"?>
<robot name="crate_with_lamp">
  <link name="crate">
    <inertial>
      <mass value="1.5"/>
      <inertia ixx="0.05" iyy="0.085" izz="0.125" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><geometry><box size="0.8 0.6 0.2"/></geometry></visual>
  </link>
  <link name="lamp">
    <inertial>
      <origin xyz="0 0 -0.2"/>
      <mass value="0.1"/>
      <inertia ixx="0.0001" iyy="0.0001" izz="0.0001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin xyz="0 0 -0.2"/><geometry><sphere radius="0.05"/></geometry></visual>
  </link>
  <joint name="hinge" type="continuous">
    <parent link="crate"/>
    <child link="lamp"/>
    <origin xyz="0 0 -0.1"/>
    <axis xyz="0 1 0"/>
    <dynamics damping="0.005"/>
  </joint>
</robot>
