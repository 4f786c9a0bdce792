"""What every layer shares: samples, stages, settings, health and errors."""
