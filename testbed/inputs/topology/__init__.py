"""Readers of other people's network formats, and the slice made from one."""
