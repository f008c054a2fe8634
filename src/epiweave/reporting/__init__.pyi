from ._ladder import nowcast_of
from ._notes import reporting_notes
from ._nowcast import Nowcast
from ._result import Reporting
from ._scale import one_case
from ._separate import separate

__all__ = ["Nowcast", "Reporting", "nowcast_of", "one_case", "reporting_notes", "separate"]
