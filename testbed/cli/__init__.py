"""One file for each verb. Private: it may change in any release."""
