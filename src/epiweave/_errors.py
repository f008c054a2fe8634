"""The exception tree, and the wording that its messages share."""

from collections.abc import Iterable


class EpiweaveError(Exception):
    """Base of every error that epiweave raises on purpose."""


class InputError(EpiweaveError, ValueError):
    """A file, table or argument cannot be used. The message gives the cause and the remedy."""


class OutputError(EpiweaveError, OSError):
    """A result could not be written. Earlier results are intact."""


class MissingExtraError(EpiweaveError, ImportError):
    """An optional dependency is not installed."""


class EpiweaveWarning(UserWarning):
    """The result stands, but something about it needs the user's attention."""


class Caveat(str):
    """A note that changes how a result should be read, unlike one on a routine repair.

    A saved model keeps its text, but not this mark.
    """

    __slots__ = ()


def listing(items: Iterable[object], most: int = 8) -> str:
    """Quote a few items for a message.

    >>> listing("abcd", most=2)
    "'a', 'b' and 2 more"
    """
    texts = [str(item) for item in items]
    shown = ", ".join(repr(text) for text in texts[:most])
    return shown if len(texts) <= most else f"{shown} and {len(texts) - most} more"


def counted(number: int, noun: str) -> str:
    """Put a number before a noun.

    >>> counted(1, "row"), counted(1200, "row")
    ('1 row', '1,200 rows')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def require_choice(name: str, value: object, choices: Iterable[str]) -> None:
    """Refuse an argument that is none of its choices."""
    allowed = list(choices)
    if value not in allowed:
        raise InputError(f"Unknown {name} {value!r}. Choose from {listing(allowed, most=20)}.")


def require_count(name: str, value: object, least: int = 1, most: int | None = None) -> None:
    """Refuse an argument that is not a whole number in its range."""
    index = getattr(value, "__index__", None)
    if index is None or isinstance(value, bool) or index() < least:
        raise InputError(f"{name} must be a whole number of at least {least}; got {value!r}.")
    if most is not None and index() > most:
        raise InputError(f"{name} is {index():,}, past the limit of {most:,}. Ask for fewer.")
