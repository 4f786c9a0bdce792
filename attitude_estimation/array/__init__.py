"""Direction finding with an antenna array."""
