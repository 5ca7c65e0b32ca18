"""--trace: requests from someone's table."""
