"""The one clock of a fit: when its time budget ends."""

import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import TypeVar

Item = TypeVar("Item")

# Judgements: shares of the budget, and seconds in which a small problem is finished in full.
_LAST_SHARE = 0.25
_OVERTIME, _LEAST_OVERTIME = 0.1, 0.25


@dataclass(frozen=True)
class Deadline:
    """A budget in seconds that runs from the moment it is made. None is no limit.

    >>> Deadline().passed, Deadline(0).passed, Deadline(60).part(0.5).passed
    (False, True, False)
    """

    budget: float | None = None
    # Wall time, unlike a monotonic clock, means the same on a cluster's workers.
    started: float = field(default_factory=time.time)

    @property
    def left(self) -> float:
        """Seconds to go: negative once passed, infinite without a budget."""
        return math.inf if self.budget is None else self.started + self.budget - time.time()

    @property
    def passed(self) -> bool:
        """Whether the budget is spent."""
        return self.left <= 0

    @property
    def is_near(self) -> bool:
        """Whether it is too late to start another fit."""
        return self.left <= _LAST_SHARE * (self.budget or 0)

    def with_overtime(self, share: float = _OVERTIME) -> "Deadline":
        """Return the deadline of a stage that no answer can do without, however late it starts."""
        if self.budget is None:
            return self
        return Deadline(max(self.left + share * self.budget, _LEAST_OVERTIME))

    def paced(self, items: Iterable[Item], least: int = 1) -> Iterator[Item]:
        """Yield `least` items, and more while there is as much time left as the last one took.

        >>> list(Deadline(0).paced("abc")), list(Deadline().paced("abc"))
        (['a'], ['a', 'b', 'c'])
        """
        for count, item in enumerate(items, 1):
            started = time.time()
            yield item
            if count >= least and self.left <= time.time() - started:
                return

    def part(self, share: float) -> "Deadline":
        """Return the deadline of a stage that may use this share of the time that is left."""
        return self if self.budget is None else Deadline(share * self.left)


NEVER = Deadline()
