"""The simulator's back end."""

from controller.online.backend import NoBackend


class Simulator(NoBackend):
    """The controller's books are the whole simulation."""
