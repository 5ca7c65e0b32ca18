"""The book-keeping back end, and sweeps. Private: it may change in any release."""
