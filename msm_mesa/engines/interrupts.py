"""Making Ctrl-C stop the work once, cleanly, wherever it lands. This imports nothing slow."""

import _thread
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any


@contextmanager
def never_swallowed() -> Iterator[None]:
    """After Ctrl-C, the block soon ends in KeyboardInterrupt, whatever becomes of the first one.

    Python drops an exception that falls in a finaliser or a C callback, and an import or a
    library's `finally` can turn it into another error. So it is repeated until it takes effect.
    """
    pressed = repeating = over = False

    def repeat() -> None:
        nonlocal repeating
        while not over:
            time.sleep(0.1)
            repeating = True
            if not over:
                _thread.interrupt_main()

    def note_press() -> None:
        nonlocal pressed
        if not pressed:
            pressed = True
            _thread.start_new_thread(repeat, ())  # unlike a Thread, it takes no lock

    def on_signal(usual: Callable[[], Any]) -> None:
        nonlocal repeating
        repeated, repeating = repeating, False
        if repeated and (over or _is_stopping()):
            return
        try:
            usual()
        except KeyboardInterrupt:
            note_press()
            if not _is_in_llvmlite():
                raise

    def on_unraisable(unraisable: Any) -> None:
        if unraisable.exc_type is KeyboardInterrupt:
            note_press()
        else:
            usual_hook(unraisable)

    if not _hears_signals():
        yield
        return
    usual_hook, sys.unraisablehook = sys.unraisablehook, on_unraisable
    with _handled_by(on_signal):
        try:
            yield
        finally:
            over, sys.unraisablehook = True, usual_hook
            if pressed and not isinstance(sys.exception(), KeyboardInterrupt):
                raise KeyboardInterrupt from None


@contextmanager
def deferred() -> Iterator[None]:
    """Ctrl-C waits for the end of this block, which must be short."""
    held: list[Callable[[], Any]] = []
    if not _hears_signals():
        yield
        return
    try:
        with _handled_by(held.append):
            yield
    finally:
        if held:
            held[0]()


def _hears_signals() -> bool:
    in_main = threading.current_thread() is threading.main_thread()
    return in_main and callable(signal.getsignal(signal.SIGINT))


@contextmanager
def _handled_by(handler: Callable[[Callable[[], Any]], None]) -> Iterator[None]:
    """On Ctrl-C, call `handler` with a function that does what would have been done."""
    usual: Any = signal.getsignal(signal.SIGINT)
    try:
        signal.signal(signal.SIGINT, lambda *where: handler(partial(usual, *where)))
        yield
    finally:
        signal.signal(signal.SIGINT, usual)


def _is_in_llvmlite() -> bool:
    """An exception there can leave an object half made or half freed, and its finaliser fails."""
    here = sys._getframe()
    modules = (frame.f_globals.get("__name__") for frame, _ in traceback.walk_stack(here))
    return any(str(name).startswith("llvmlite.binding") for name in modules)


def _is_stopping() -> bool:
    """Whether the code that is running is tidying up after a KeyboardInterrupt."""
    error = sys.exception()
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


@contextmanager
def hidden_from_children() -> Iterator[None]:
    """A process started in this block does not see Ctrl-C, even while it is starting up."""
    if not hasattr(signal, "pthread_sigmask"):  # Windows
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # were it started in the block, it would lift the mask
    usual = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, usual)


def follow_parent(parent: int) -> None:
    """In a worker: leave Ctrl-C to the parent, and exit if the parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    from tqdm import tqdm

    tqdm.set_lock(threading.RLock())  # batch_run would make a semaphore, which a kill would leak

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.getppid() == parent:  # on Windows, a launcher may stand between the two
        threading.Thread(target=watch, daemon=True).start()
