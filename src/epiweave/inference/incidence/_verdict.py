"""What a fit to case counts can be trusted with, in words."""

from epiweave._errors import counted
from epiweave.inference._estimate import Verdict
from epiweave.inference.incidence._contact import ContactTest
from epiweave.inference.incidence._holdout import Holdout

_SURE = 0.9
_REFUTED = 0.45  # a judgement, by which links that harm predictions are not chosen

_MIMICS = "Shared weather, shared measures, shared reporting or a common source outside the data"
_NO_RATES = "New cases show the ratio of β to δ, as the reproduction number, but not the two apart."


def trust_in(contact: ContactTest, holdout: Holdout | None) -> float:
    """Return the probability that the links are contact at all, which multiplies each link's."""
    return contact.trust * (_REFUTED if holdout is not None and holdout.refutes else 1)


def judge(
    contact: ContactTest, holdout: Holdout | None, given: bool, any_likely: bool
) -> tuple[Verdict, str]:
    """Return the verdict and its reason.

    `given` says that the user gave the network, and `any_likely` that some link is more likely
    than not.
    """
    trust = trust_in(contact, holdout)
    linked = "linked" if given else "near"
    if trust >= _SURE:
        finding = (
            f"The counts show contact: a region's cases rise after {linked} regions had more, "
            "beyond the common wave and beyond their shared growth. "
            f"{_MIMICS} could still mimic a single link."
        )
    elif contact.are_near:
        finding = (
            "Some regions move together beyond the common wave, and the links rank those pairs. "
            f"{_MIMICS} could do the same: the probability that it is contact is {trust:.0%}, "
            "and no link's is higher. More waves, or smaller regions, would help."
        )
    else:
        finding = (
            "Beyond the common wave, regions that move together in one period do not in another, "
            "so the ranking of pairs may be chance. The regions may mix evenly or not at all, or "
            "the series may be too short. The imported shares are then only rough."
        )
    if given:
        finding = "The network was given, and only its weights are estimated. " + (
            finding if trust >= _SURE else "The counts do not show contact along it."
        )
    verdict: Verdict = "estimated" if given or (trust >= 0.5 and any_likely) else "unidentifiable"
    return verdict, f"{finding} {_held_out(holdout)} {_NO_RATES}"


def _held_out(holdout: Holdout | None) -> str:
    if holdout is None:
        return "The series is too short to test the links on held-out steps."
    steps = f"On the last {counted(holdout.steps, 'step')}, held out, the links"
    if abs(holdout.gain) < max(2 * holdout.gain_sd, 0.0005):
        return f"{steps} make no clear difference to one-step predictions ({holdout.gain:+.1%})."
    change = "lower" if holdout.gain >= 0 else "raise"
    return (
        f"{steps} {change} the error of "
        f"one-step predictions by {abs(holdout.gain):.1%} (± {holdout.gain_sd:.1%})."
    )
