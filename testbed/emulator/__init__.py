"""The back end with real switches, containers and packets. Start at `backend`."""
