"""One run on either back end: plan it, execute it, and fill its folder."""
