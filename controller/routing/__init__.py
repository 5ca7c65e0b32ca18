"""Routes with room: the shortest, detours around full links, and splits."""
