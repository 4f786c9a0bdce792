"""Satellite orbits, positions, lines of sight and carrier-phase baselines."""
