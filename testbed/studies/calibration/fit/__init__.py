"""From samples to coefficients, and how far to trust them."""
