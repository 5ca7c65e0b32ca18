"""Planned failures."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class Fault:
    """At the start of `slot`, one server or one link fails, or is restored.

    A failed server hosts nothing, but its switch still forwards.
    """

    slot: int
    event: Literal["fail", "restore"]
    server: str | None = None
    link: tuple[str, str] | None = None

    @property
    def subject(self) -> str:
        return f"link {self.link[0]} – {self.link[1]}" if self.link else f"server {self.server}"
