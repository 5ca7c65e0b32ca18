"""Which k0, k1 and k2 a run uses, and whether they suit it."""
