"""Summaries, reports, figures, fits and sweeps."""
