"""AIA, OLAIA and the baselines."""
