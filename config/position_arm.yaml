# An SO-101 with position servos at 100 Hz, which picks up 150 g at 20 s. Needs the `arm` extra.
# The controller gets the joints' names and the interface, and nothing else.
/**:
  ros__parameters:
    joints: [shoulder_pan, shoulder_lift, elbow_flex, wrist_flex, wrist_roll]
    command_interface: position

/**/plant:
  ros__parameters:
    mujoco_model: package://example-robot-data/robots/so_arm_description/urdf/so101.urdf
    rate: 100.0
    # The servos' figures are those of the SO-101's own MJCF.
    drive_kp: 17.8
    drive_effort_limit: 3.35
    armature: 0.028
    damping: 0.6
    friction: 0.052
    state_resolution: [0.001534, 0.0]  # 12 bits
    state_noise: [0.0, 0.02]
    delay: 1
    payload_mass: 0.15
    payload_time: 20.0
    duration: 30.0

/**/reference:
  ros__parameters:
    shape: moves
    amplitude: 0.5
    move_time: [1.5, 2.0]
