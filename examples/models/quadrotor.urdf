<?xml version="1.0"?>
<robot name="quadrotor">
  <link name="frame">
    <inertial>
      <mass value="1.2"/>
      <inertia ixx="0.012" iyy="0.012" izz="0.022" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><geometry><cylinder radius="0.22" length="0.05"/></geometry></visual>
  </link>
</robot>
