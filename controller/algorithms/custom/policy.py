"""Run a user's algorithm, checking each of its decisions."""

import math
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from controller.algorithms.custom.plugin import describe_failure
from controller.algorithms.paper.aia import Aia
from controller.algorithms.paper.gus import Gus
from controller.algorithms.paper.sph import Sph
from controller.engine.booking import Move, Place, Refusal, book
from controller.engine.state import State
from controller.engine.view import Algorithm, View
from controller.model.errors import InputError, OlaiaError


class Custom:
    def __init__(
        self, state: State, algorithm_class: type[Algorithm], arguments: Mapping[str, object]
    ) -> None:
        self._state = state
        ledger = state.ledger
        built_ins = {"aia": Aia(ledger).embed, "sph": Sph(ledger).embed, "gus": Gus(ledger).embed}
        self._view = View(state, built_ins)
        self.most_decisions = math.inf  # in one slot
        self._name = algorithm_class.__name__
        self._file = getattr(sys.modules.get(algorithm_class.__module__), "__file__", None)
        with self._blame():
            self._algorithm = algorithm_class(**arguments)

    def decide(self) -> None:
        state = self._state
        for decision in self._decisions():
            with self._blame():
                booked = book(state, decision)
            if isinstance(booked, Refusal):
                self._refuse(decision, booked)
            elif booked.before is None:
                state.admit(booked.embedding)
            else:
                state.migrate(booked.embedding, booked.vnf, booked.before)

    def _decisions(self) -> Iterator[Place | Move]:
        with self._blame():
            decisions = self._algorithm.decide(self._view) or ()
            if isinstance(decisions, Place | Move):
                raise InputError("decide returned one decision; yield it, or return a list")
            # What the caller's loop raises does not come back in here, so it is not blamed.
            for count, decision in enumerate(decisions):
                if count >= self.most_decisions:
                    raise OlaiaError(f"{count:,} decisions in one slot; does decide ever end?")
                yield decision

    def _refuse(self, decision: Place | Move, refusal: Refusal) -> None:
        state = self._state
        if isinstance(decision, Place):
            state.reject(state.waiting[decision.request], refusal.limit)
            what = f"placing {decision.request}"
        else:
            what = f"moving {decision.vnf} of {decision.request}"
        state.refusals.append(f"{what} breaks the {refusal.limit} limit: {refusal.detail}")

    @contextmanager
    def _blame(self) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            kind = InputError if isinstance(error, InputError) else OlaiaError
            cause = describe_failure(error, self._file)
            raise kind(f"algorithm {self._name}, slot {self._state.slot}: {cause}") from error
