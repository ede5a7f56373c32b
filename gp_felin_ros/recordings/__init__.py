"""Bags and CSV logs, read and written."""
