"""What every reader asks of a value or a request's graph."""
