from ._ladder import nowcast_of
from ._notes import reporting_notes
from ._nowcast import Nowcast
from ._separate import Reporting, separate
from ._series import one_case

__all__ = ["Nowcast", "Reporting", "nowcast_of", "one_case", "reporting_notes", "separate"]
