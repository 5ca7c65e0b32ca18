"""The paper's evaluation (Figs. 4 to 19), rerun, with a verdict on each of its claims."""
