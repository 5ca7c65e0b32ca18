"""Results files, plots and pages. Private: it may change in any release."""
