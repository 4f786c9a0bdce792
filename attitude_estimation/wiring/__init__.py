"""From a parameter file to a set of connected stages."""
