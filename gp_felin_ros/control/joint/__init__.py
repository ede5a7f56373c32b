"""The controller for real joints: a kernel that knows mechanics, and an observer for the rest."""
