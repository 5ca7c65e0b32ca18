"""The built-in kinds of VNF: what they cost, at which packet rates and with which rules."""
