"""A slot as a series of small choices, which a learned policy can make."""
