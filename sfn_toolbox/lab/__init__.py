"""Studies, plots, sweeps, and the shell commands."""
