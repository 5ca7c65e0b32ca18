"""`marginal`: admit, defer and migrate by the change in reward."""
