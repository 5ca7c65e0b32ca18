"""Many runs, and a page about them."""
