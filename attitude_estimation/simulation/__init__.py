"""Trajectories with exact truth, and models of the sensors that ride on them."""
