"""Numbers and statuses as words."""

STATUS_WORDS = {
    "optimal": "proven optimal",
    "within_gap": "within the gap asked for",
    "time_limit": "stopped at the time limit",
    "interrupted": "interrupted",
}


def amount(value: float) -> str:
    """A number with thousands marked, and at most two decimals."""
    return f"{round(value, 2) + 0.0:,.2f}".rstrip("0").rstrip(".")
