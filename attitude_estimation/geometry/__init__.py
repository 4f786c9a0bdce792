"""Rotations, frames and the Earth."""
