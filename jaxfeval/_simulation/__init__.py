"""The Monte Carlo driver and its checkpoints."""
