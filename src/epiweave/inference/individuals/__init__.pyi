from ._states import are_states

__all__ = ["are_states"]
