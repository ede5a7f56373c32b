"""Drives with loops of their own, beside the plan passed through and a tuned lead and PI."""
