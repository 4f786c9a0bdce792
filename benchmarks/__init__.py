"""Accuracy and speed beside the peers. `./run bench NAME` runs the `main` of that module."""
