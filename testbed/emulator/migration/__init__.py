"""Moving a VNF, and starting a dead one again."""
