"""Addresses in MLflow's UI, and the view that its table of runs opens on."""

import json

from nwob.errors import redact

_VIEW_KEY = "nwob"
VIEW_TAG = f"mlflow.sharedViewState.{_VIEW_KEY}"
_WIDTHS = {"params.`city`": 110, "metrics.`cost`": 80, "metrics.`efficiency`": 110, "metrics.`gap`": 90}
VIEW = json.dumps(
    {
        "selectedColumns": [*_WIDTHS, "attributes.`Dataset`"],
        "columnOrder": list(_WIDTHS),
        "columnWidths": _WIDTHS,
        # Sorted by their start alone, experiments are folded away under their study. Ties go to the newest.
        "orderByKey": "tags.`mlflow.source.name`",
        "orderByAsc": False,
    }
)


def page_of(base: str, experiment_id: str, run_id: str | None = None, has_view: bool = False) -> str:
    """A run's page, or the table of runs. The UI opens on its GenAI pages unless the address says otherwise."""
    page = f"/runs/{run_id}" if run_id else "/runs"
    view = f"&viewStateShareKey={_VIEW_KEY}" * has_view
    return f"{redact(base).rstrip('/')}/#/experiments/{experiment_id}{page}?workflowType=machine_learning{view}"
