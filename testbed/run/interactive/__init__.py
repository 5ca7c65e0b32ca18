"""A run that a user steps through by hand: at the prompt, or in a `with` block."""
