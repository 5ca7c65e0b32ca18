"""Reading users' files, writing results, and the frame of every page."""
