"""Making Ctrl-C stop the work once, cleanly, wherever it lands. This imports nothing slow."""

import _thread
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def never_swallowed() -> Iterator[None]:
    """Raise a KeyboardInterrupt again if it falls in a finaliser or a C callback.

    Python prints such an exception and carries on. Compiling and importing are full of both.
    """
    usual = sys.unraisablehook
    repeats: list[threading.Timer] = []

    def hook(unraisable: Any) -> None:
        if unraisable.exc_type is KeyboardInterrupt:
            repeats.append(threading.Timer(0.05, _thread.interrupt_main))
            repeats[-1].start()
        else:
            usual(unraisable)

    sys.unraisablehook = hook
    try:
        yield
    finally:
        sys.unraisablehook = usual
        for repeat in repeats:
            repeat.cancel()
        if repeats:  # also in place of any error that the broken-off callback has caused
            raise KeyboardInterrupt from None


@contextmanager
def hidden_from_children() -> Iterator[None]:
    """A process started in this block does not see Ctrl-C, even while it is starting up."""
    if not hasattr(signal, "pthread_sigmask"):  # Windows
        yield
        return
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
