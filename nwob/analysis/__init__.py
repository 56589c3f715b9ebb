"""Further questions about a shaped network. Each module that has an `ANALYSIS` answers one."""

from nwob.analysis.finding import Analysis
from nwob.settings.discovery import declared_in
from nwob.settings.scenario import Scenario


def all_analyses() -> list[Analysis]:
    """In the order of their settings."""
    order = list(Scenario.model_fields)
    return sorted(declared_in(__name__, "ANALYSIS"), key=lambda analysis: order.index(analysis.setting))
