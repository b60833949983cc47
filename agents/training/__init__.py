"""The training loop, its settings, and what a run's folder holds."""
