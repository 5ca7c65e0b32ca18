"""Make the runs that a folder lacks, and keep each as soon as it ends."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar

from testbed.studies.sweep.job import Job
from testbed.studies.sweep.store import Store

_Result = TypeVar("_Result")


class Listener:
    """Hears of a sweep as it goes. This one is silent."""

    def note(self, message: str) -> None:
        pass

    def warn(self, message: str) -> None:
        pass

    def begin(self, total: int, kept: int) -> None:
        """Also after finished runs were given up."""

    def finished(self, name: str) -> None:
        pass

    def sweeping(self, folder: Path) -> AbstractContextManager[None]:
        """Around the whole sweep."""
        return nullcontext()


class Workers(Protocol):
    """Where a sweep's jobs are carried out."""

    def describe(self) -> str: ...

    def carry_out(self, sweep: "Sweep[Any]", names: Iterable[str]) -> None:
        """Hand what each run's job returns to `sweep.keep`. The first failure stops the rest."""


class Sweep(ABC, Generic[_Result]):
    """Named runs in one folder. A study says how one of them is made, saved and loaded."""

    def __init__(self, names: Iterable[str], store: Store, listener: Listener) -> None:
        self.names, self.store, self.listener = tuple(names), store, listener
        self.results: dict[str, _Result] = {}

    @abstractmethod
    def job(self, name: str) -> Job:
        """The work of one run. It may travel to another machine."""

    @abstractmethod
    def save(self, name: str, product: Any) -> None:
        """Put what the run's job returned into the folder, whole or not at all."""

    @abstractmethod
    def load(self, name: str) -> _Result | None:
        """The run's result from the folder; None if it is missing, damaged or spoiled."""

    @property
    def missing(self) -> list[str]:
        return [name for name in self.names if name not in self.results]

    def take_stock(self) -> None:
        """Learn from the folder which runs are done."""
        self.results = {n: result for n in self.names if (result := self.load(n)) is not None}
        self.listener.begin(len(self.names), len(self.results))

    def keep(self, name: str, product: Any) -> None:
        """The result is read back, so that a resumed sweep reports what an unbroken one does."""
        self.save(name, product)
        if (result := self.load(name)) is not None:
            self.results[name] = result
            self.listener.finished(name)

    def run(
        self,
        workers: Workers,
        attempts: int = 1,
        may_retry: Callable[[str], bool] = lambda name: True,
    ) -> dict[str, _Result]:
        """The results, in the order of the names.

        A disturbance lasts, so a spoiled run waits for the others before its next attempt.
        """
        self.take_stock()
        for attempt in range(attempts):
            if missing := self.missing:
                workers.carry_out(self, filter(may_retry, missing) if attempt else missing)
        return {name: self.results[name] for name in self.names if name in self.results}
