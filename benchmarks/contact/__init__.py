"""Pushes, obstacles, brakes and drives that fail, on joints that are drawn at random."""
