"""Parameter files, and the parameters of every node but the controller's own."""
