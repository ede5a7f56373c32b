"""The controller for drives that close a loop of their own: position, velocity and impedance."""
