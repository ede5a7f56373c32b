"""The controller of the paper: its models, when they take points, and how they forget."""
