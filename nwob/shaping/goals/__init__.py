"""What a shaped network must achieve. Each module has a `GOAL`, which poses its part and checks its part."""

from nwob.settings.discovery import declared_in
from nwob.shaping.question import Goal


def all_goals() -> tuple[Goal, ...]:
    return declared_in(__name__, "GOAL")
