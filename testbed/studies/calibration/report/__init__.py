"""A calibration in words and figures."""
