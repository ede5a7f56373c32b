# A Panda on random moves, which picks up 1.5 kg and puts it down again. Needs the `arm` extra.
# The controller gets five settings and the URDF. It is not told of the payload, the friction or
# the torque's lag, nor that the links' masses are off.
/**:
  ros__parameters:
    joints: [panda_joint1, panda_joint2, panda_joint3, panda_joint4,
             panda_joint5, panda_joint6, panda_joint7]

/**/controller:
  ros__parameters:
    urdf: package://example-robot-data/robots/panda_description/urdf/panda.urdf
    inertia: [1.5, 2.7, 1.8, 1.4, 0.24, 0.25, 0.2]
    effort_limit: [87.0, 87.0, 87.0, 87.0, 12.0, 12.0, 12.0]
    k_c: 20.0
    lambda: 10.0

/**/plant:
  ros__parameters:
    mujoco_model: package://example-robot-data/robots/panda_description/urdf/panda.urdf
    initial_state: [0.0, 0.0, -0.3, 0.0, 0.0, 0.0, -2.0, 0.0, 0.0, 0.0, 1.8, 0.0, 0.8, 0.0]
    armature: [0.6, 0.6, 0.45, 0.45, 0.2, 0.2, 0.2]
    damping: [1.0, 1.0, 0.8, 0.8, 0.3, 0.3, 0.3]
    friction: [2.2, 2.2, 1.8, 2.0, 1.0, 0.9, 0.9]
    load_friction: 0.04
    torque_lag: 0.003
    mass_error: 0.1
    state_resolution: [1.0e-4, 0.0]
    state_noise: [0.0, 2.0e-3]
    delay: 1
    payload_mass: 1.5
    payload_offset: [0.01, 0.02, 0.2]  # between the fingers
    payload_time: 10.0  # the arm rests for at least 0.5 s after each multiple of 2.5 s
    payload_period: 7.5  # three moves with it, three without
    duration: 40.0

/**/reference:
  ros__parameters:
    shape: moves
    offset: [0.0, -0.3, 0.0, -2.0, 0.0, 1.8, 0.8]
    amplitude: [0.55, 0.5, 0.55, 0.5, 0.65, 0.6, 0.65]
