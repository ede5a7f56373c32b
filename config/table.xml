<mujoco model="table">
  <compiler angle="radian"/>
  <option timestep="0.001" integrator="implicitfast"/>
  <default>
    <joint axis="0 1 0" range="-2.8 2.8"/>
    <geom type="capsule" size="0.03" contype="0" conaffinity="0"/>
  </default>
  <worldbody>
    <geom name="table" type="box" pos="0.55 0 -0.02" size="0.3 0.3 0.02" conaffinity="1"
          friction="0.5" solref="0.005 1"/>
    <body name="upper_arm" pos="0 0 0.3">
      <joint name="shoulder"/>
      <geom fromto="0 0 0 0.35 0 0" mass="2.5"/>
      <body name="forearm" pos="0.35 0 0">
        <joint name="elbow"/>
        <geom fromto="0 0 0 0.3 0 0" mass="1.5"/>
        <body name="hand" pos="0.3 0 0">
          <joint name="wrist"/>
          <geom fromto="0 0 0 0.1 0 0" size="0.02" mass="0.5"/>
          <geom name="tool" type="sphere" pos="0.12 0 0" size="0.015" mass="0.1" contype="1"
                friction="0.5" solref="0.005 1"/>
        </body>
      </body>
    </body>
  </worldbody>
</mujoco>
