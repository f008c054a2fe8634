"""Older saved formats, rewritten as the next one. Nothing here may follow today's classes."""

from typing import Any

import numpy as np
from scipy import sparse

from epiweave.inference._codec import Arrays, encode, member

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
        **header,
        **{name: matrix(name) for name in ("adjacency", "weights", "link_probability")},
        **{name: {"array": name} for name in ("delta", "settled", "singular_values", "capacity")},
        **{name: optional(name) for name in ("beta_interval", "delta_interval")},
        "details": {"mapping": header["details"]},
        "predictor": {"kind": "nimfa", "fields": model},
        "population": optional("people"),
        "step": {"fields": header["step"]},
    }
