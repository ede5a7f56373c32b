"""Between a driver and the controller: states, time, trajectories and the supervisor."""
