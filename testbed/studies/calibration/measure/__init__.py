"""A calibration's runs on the slice."""
