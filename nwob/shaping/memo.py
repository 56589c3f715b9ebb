"""Doing each step of loading once for all the scenarios that agree on the settings it reads."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

from nwob.errors import InputError
from nwob.settings.scenario import Scenario

T = TypeVar("T")


class _Watched:
    """Stands in for a scenario, and notes which settings are read."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.names_read: set[str] = set()

    def __getattr__(self, name: str) -> Any:
        if name not in Scenario.model_fields:
            raise AttributeError(f"A remembered step may read settings only, and {name} is not one.")
        self.names_read.add(name)
        return getattr(self._scenario, name)


def remembered(step: Callable[[Any, Scenario], T]) -> Callable[[Any, Scenario], T]:
    """Remember a method's result, or its `InputError`, on its instance.

    The key is whatever settings the method read, so there is no list of them to fall out of date.
    """

    @functools.wraps(step)
    def recall(self: Any, scenario: Scenario) -> T:
        def values(names: tuple[str, ...]) -> str:
            return repr([getattr(scenario, name) for name in names])

        memory = vars(self).setdefault(f"_memory_of_{step.__name__}", {})
        for names, outcomes in memory.items():
            if (key := values(names)) in outcomes:
                outcome = outcomes[key]
                break
        else:
            watched = _Watched(scenario)
            try:
                outcome = step(self, cast(Scenario, watched))
            except InputError as error:
                outcome = error
            names = tuple(sorted(watched.names_read))
            memory.setdefault(names, {})[values(names)] = outcome
        if isinstance(outcome, InputError):
            raise outcome.with_traceback(None)
        return cast(T, outcome)

    return recall
