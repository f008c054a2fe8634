from ._notes import reporting_notes
from ._result import Reporting
from ._scale import one_case
from ._separate import separate

__all__ = ["Reporting", "one_case", "reporting_notes", "separate"]
