"""--topology: a slice from someone's network file."""
