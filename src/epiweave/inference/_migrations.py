"""Older saved formats, each rewritten as the next."""

from typing import Any

import numpy as np
from scipy import sparse

from epiweave._types import Floats, Sparse
from epiweave.inference._codec import Arrays, check, decode, encode, member
from epiweave.inference._schema import Saved
from epiweave.inference.predictors import Observation

# What is read of format 2's results and predictor for new cases.
_CASES_2 = {
    "growth": Saved(Floats, "time node"),
    "growth_sd": Saved(Floats, "time node", 0),
    "generations_per_step": Saved(float, "", 1e-9),
    "history": Saved(Floats, "past node", 0),
    "weeks": Saved(float, "", 1e-9),
    "generation": Saved(float, "", 1e-9),
    "mixing": Saved(Sparse, "node node", 0, 1),
    "probability": Saved(Sparse, "node node", 0, 1),
    "retention": Saved(Floats, "2", 0),
    "one_case": Saved(Floats, "node", 1e-300),
    "report_factors": Saved(Floats, "2 node | 14 node", 0),
}
_UNCERTAINTY = (
    *("state_variance", "rate_root", "basis", "row_root"),
    *("noise", "node_scale", "quantum"),
)


def from_format_1(header: dict[str, Any], arrays: Arrays) -> dict[str, Any]:
    """Return the header in format 2, adding to `arrays` what that needs.

    Format 1 had no predictor. It kept the last state beside the estimate, and what a likelihood
    fit needs to predict in members named `posterior.*`.
    """
    shape = (len(header["nodes"]), len(header["nodes"]))
    for name in header["arrays"]:
        member(arrays, name)

    def optional(name: str) -> dict[str, str] | None:
        return {"array": name} if name in header["arrays"] else None

    def matrix(name: str) -> dict[str, Any]:
        return {"sparse": name, "shape": shape}

    model: dict[str, Any] = {"state": {"array": "state"}, "removed": optional("removed")}
    model |= {"process": "discrete"} | dict.fromkeys(
        ["population", "link_probability", "uncertainty"]
    )
    if header["method"] == "likelihood":
        ends = member(arrays, "posterior.ends")
        if not np.isfinite(ends).all():
            raise ValueError("posterior.ends holds NaN or infinity")
        entries = (member(arrays, "posterior.weights"), tuple(ends.astype(np.intp)))
        model |= {
            "weights": encode(sparse.csr_array(entries, shape), "predictor.weights", arrays),
            "delta": {"array": "posterior.delta"},
            "population": optional("people"),
            "link_probability": matrix("link_probability"),
            "uncertainty": {"fields": {k: {"array": f"posterior.{k}"} for k in _UNCERTAINTY}},
        }
    else:
        model |= {"weights": matrix("weights"), "delta": {"array": "delta"}}
    return {
        "places": None,
        "cases": None,
        "notes": [],
        **header,
        **{name: matrix(name) for name in ("adjacency", "weights", "link_probability")},
        **{name: {"array": name} for name in ("delta", "settled", "singular_values", "capacity")},
        **{name: optional(name) for name in ("beta_interval", "delta_interval")},
        "details": {"mapping": header["details"]},
        "predictor": {"kind": "nimfa", "fields": model},
        "population": optional("people"),
        "step": {"fields": header["step"]},
    }


def from_format_2(header: dict[str, Any], arrays: Arrays) -> dict[str, Any]:
    """Return the header in format 3, adding to `arrays` what that needs.

    For new cases, format 2 held another model. Its links, R and history stay. The renewal model is
    fitted to that history over those links, and gives the predictor and the total's R.
    """
    header = {**header, "current": None}
    if header["predictor"]["kind"] != "incidence":
        return header
    from epiweave.inference.incidence import refit

    cases, lengths = header["cases"]["fields"], {"node": len(header["nodes"])}
    saved = cases | header["predictor"]["fields"]
    old = {name: decode(saved[name], entry.type, name, arrays) for name, entry in _CASES_2.items()}
    for name, entry in _CASES_2.items():
        check(old[name], entry, name, lengths)
    # Its shares of contacts were for a step, of which (1 - share)^generations stayed at home.
    in_step = old["mixing"].sum(axis=1).clip(1e-12, 0.9)
    shares = (1 - (1 - in_step) ** old["generation"]).clip(max=0.5) / in_step
    predictor, total = refit(
        old["history"],
        steps=len(old["growth"]),
        days=7 * old["weeks"],
        generation_days=7 * old["weeks"] * old["generation"],
        links=sparse.csr_array(sparse.diags_array(shares) @ old["mixing"]),
        probability=old["probability"],
        lasting=old["retention"][-1] == 1,
        observation=Observation.of(old["one_case"], old["report_factors"]),
        population=decode(header["population"], Floats | None, "population", arrays),
    )
    # Its R was (1 + growth / 2)², for the growth in a generation.
    location, scale = (old[name] / old["generations_per_step"] for name in ("growth", "growth_sd"))
    regions = {"location": location, "scale": scale, "power": 0.5}
    cases = cases | {
        "regions": {"fields": {k: encode(x, f"regions.{k}", arrays) for k, x in regions.items()}},
        "total": encode(total, "total", arrays),
        "mean_weights": saved["mixing"],
        "provisional": None,
        "nowcast": None,
        "routes": None,
        "map_weights": None,
    }
    return header | {"cases": {"fields": cases}, "predictor": encode(predictor, "refit", arrays)}
