"""Each algorithm whole, in a folder of its own; `registry` knows their names."""
