"""Stages that bring samples in from a device, a socket, a file or a scenario."""
