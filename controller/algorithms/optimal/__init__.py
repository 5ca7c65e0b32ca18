"""`optimal`: the exact answer to a small one-shot problem."""
