"""Grids, chunk plans, the runner and study files."""
