"""Position, velocity and impedance drives, beside the plan passed through and a tuned lead and PI."""
