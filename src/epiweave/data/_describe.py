"""Facts about observations."""

from epiweave.data._observations import Observations


def describe(observations: Observations) -> list[tuple[str, str]]:
    """Return (heading, text) facts on how the data were understood."""
    facts = [("Source", observations.source), ("Step", str(observations.step))]
    return facts + [("Note", note) for note in observations.notes]
