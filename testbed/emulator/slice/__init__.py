"""The running slice, and a request in service on it."""
