"""The slot loop, what an algorithm sees of it, and what it asks of a back end."""
