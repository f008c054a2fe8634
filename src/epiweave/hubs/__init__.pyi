from ._config import read_config
from ._plan import Request, SubmissionPlan, plan_submission, require_compatible
from ._submission import hubverse_table, submit

__all__ = [
    "Request",
    "SubmissionPlan",
    "hubverse_table",
    "plan_submission",
    "read_config",
    "require_compatible",
    "submit",
]
