"""--mobility: requests from vehicles that move past the edge servers."""
