"""The feedback of real joints: a model of the loop, and the gains that are designed from it."""
