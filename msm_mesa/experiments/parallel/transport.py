"""A batch of jobs on its way to a worker, and their outcomes on the way back.

Both go as bytes, so that a cluster's scheduler needs neither this package nor the user's code.
"""

import pickle
import traceback
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import cloudpickle

from ... import _version


class WorkerTraceback(Exception):
    """Where an error arose, as the worker saw it."""


def run_all(calls: Iterable[Callable[[], Any]]) -> list[Any]:
    """Each call's result, or the exception that it raised."""
    outcomes = []
    for call in calls:
        try:
            outcomes.append(call())
        except Exception as error:
            outcomes.append(error)
    return outcomes


def letter(calls: list[Callable[[], Any]]) -> bytes:
    """`pickle.loads` of this makes the calls, and gives what `opened` reads."""
    return pickle.dumps(_Later(_deliver, cloudpickle.dumps(calls), _version.__version__))


def opened(reply: list[bytes]) -> list[Any]:
    return [pickle.loads(each) for each in reply]


class _Later:
    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self.call = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self.call


def _deliver(calls: bytes, version: str) -> list[bytes]:
    if version != _version.__version__:
        raise ImportError(f"it has {_version.__version__}")
    return [_packed(outcome) for outcome in run_all(pickle.loads(calls))]


def _packed(outcome: Any) -> bytes:
    if not isinstance(outcome, Exception):
        return cloudpickle.dumps(outcome)
    # An exception's class may not take its own args back, and its parts may not pickle at all.
    bare = _Later(_bare, type(outcome), outcome.args, vars(outcome))
    text = "\n" + "".join(traceback.format_exception(outcome)).rstrip()
    for form in (outcome, bare):
        with suppress(Exception):
            if str(pickle.loads(cloudpickle.dumps(form))) == str(outcome):
                return cloudpickle.dumps(_Later(_with_traceback, form, text))
    plain = RuntimeError(f"{type(outcome).__name__}: {outcome}")
    return cloudpickle.dumps(_Later(_with_traceback, plain, text))


def _bare(kind: Any, arguments: tuple[Any, ...], state: dict[str, Any]) -> Exception:
    error = kind.__new__(kind)
    error.args = arguments
    vars(error).update(state)
    return error


def _with_traceback(error: Exception, text: str) -> Exception:
    error.__cause__ = WorkerTraceback(text)
    return error
