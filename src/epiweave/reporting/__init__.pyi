from ._notes import reporting_notes
from ._result import Reporting
from ._separate import separate

__all__ = ["Reporting", "reporting_notes", "separate"]
