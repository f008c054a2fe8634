"""The one clock of a fit: when its time budget ends."""

import math
import time
from dataclasses import dataclass, field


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

    def part(self, share: float) -> "Deadline":
        """Return the deadline of a stage that may use this share of the time that is left."""
        return self if self.budget is None else Deadline(share * self.left)


NEVER = Deadline()
