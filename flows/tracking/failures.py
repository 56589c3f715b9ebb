"""Telling a tracking store that is down, and worth waiting for, from one that refuses."""

import re

import requests

from nwob.errors import RemoteError, redact

_LOST = (
    requests.ConnectionError,
    requests.Timeout,
    requests.exceptions.ChunkedEncodingError,
    requests.exceptions.RetryError,  # which is how MLflow passes on 408, 429 and most 5xx
)
# Database drivers raise the same class of error for these as for an outage.
_LASTING = re.compile(r"authentication failed|no password|Access denied|does not exist|no such|unable to open|readonly")
_LOGIN = "MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD, or MLFLOW_TRACKING_TOKEN"


class StoreDown(RemoteError):
    """The tracking store failed in a way that may pass: a lost connection, a time-out, 429 or 5xx."""


def _chain(error: BaseException | None) -> list[BaseException]:
    """The error and those that led to it. MLflow wraps the errors of requests and SQLAlchemy in its own."""
    return [error, *_chain(error.__cause__ or error.__context__)] if error else []


def _status(error: BaseException) -> int | None:
    """The status that a server answered with, where it shows. MLflow's own default of 500 says nothing."""
    from mlflow.exceptions import RestException

    if isinstance(error, requests.HTTPError) and error.response is not None:
        return error.response.status_code
    if isinstance(error, RestException) and "error_code" in error.json:
        return int(error.get_http_status_code())
    stated = re.search(r"failed with error code (\d+)", str(error))
    return int(stated[1]) if stated else None


def _may_pass(error: BaseException) -> bool:
    from sqlalchemy import exc

    if isinstance(error, exc.OperationalError | exc.InterfaceError | exc.TimeoutError):
        return not _LASTING.search(str(error))
    return isinstance(error, _LOST) and not isinstance(error, requests.exceptions.SSLError)


def _remedy(cause: str, uri: str) -> str:
    if "out-of-date database schema" in cause:
        return f"Back it up and run: mlflow db upgrade {uri}. If a newer MLflow wrote it, upgrade MLflow instead."
    if uri.startswith("sqlite"):
        return "Check that file's permissions, restore it from a backup, or move it away to start a new one."
    if uri.startswith("http"):
        return f"Check MLFLOW_TRACKING_URI, and the login if it wants one: {_LOGIN}."
    return "Check MLFLOW_TRACKING_URI."


def explained(error: Exception, uri: str) -> RemoteError:
    """One message for whatever MLflow raised: a `StoreDown`, or else a refusal with its remedy."""
    chain, uri = _chain(error), redact(uri)
    store = f"The MLflow tracking store at {uri}"
    cause = redact(str(error)).strip().partition("\n")[0].partition(" Take a backup")[0][:300].rstrip(".")
    status = next(filter(None, map(_status, chain)), 0)
    if status in (401, 403):
        return RemoteError(f"{store} answered {status}. Check the address, and give it a login: {_LOGIN}.")
    if status == 429 or status >= 500 or any(map(_may_pass, chain)):
        busy = re.search(r"too many (\d+) error", str(error))
        cause = f"it answers {busy[1]}" if busy else "it cannot be reached" if "Max retries" in cause else cause
        return StoreDown(f"{store} failed: {cause}.")
    return RemoteError(f"{store} failed: {cause}. {_remedy(cause, uri)}")
