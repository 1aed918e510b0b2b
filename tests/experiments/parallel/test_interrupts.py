"""Ctrl-C, made to land at chosen moments. Each test has a process of its own to interrupt."""

import os
import signal
import subprocess

import pytest

from tests.support import ROOT, process, wait_for

ON_TWO_WORKERS = """if True:
    import multiprocessing, signal, sys, time
    from functools import partial
    from msm_mesa.experiments.parallel.workers import Job, Runner

    def run(*call):
        jobs = [Job(i, 1, partial(*call)) for i in range(2)]
        return sum(Runner(2, None, False, True).outcomes(jobs, 2, 2, "test"), [])
"""


def outcome(program):
    """The exit status and the errors. They end only when every worker has gone too."""
    with process("-c", program, stderr=subprocess.PIPE) as child:
        errors = child.communicate(timeout=240)[1]
        return child.returncode, errors


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["--workers 1", "--workers 2", "--workers 1 --engine agents"])
def test_ctrl_c_stops_a_step_that_would_take_days(tmp_path, flags):
    endless = f"--motility-rate 1e9 --dt 10 --variant reset --replicates 2 {flags}"
    with (
        (tmp_path / "log").open("w") as log,
        process(ROOT / "run.py", *endless.split(), stderr=log, cwd=tmp_path) as child,
    ):
        wait_for(lambda: "gone" in (tmp_path / "log").read_text())
        os.killpg(child.pid, signal.SIGINT)
        assert child.wait(timeout=120) == 130
    assert "Traceback" not in (tmp_path / "log").read_text()


@pytest.mark.slow
def test_ctrl_c_at_any_line_of_a_pools_start_stops_the_workers():
    program = """if True:
        seen, covered = set(), False

        def press_at_a_new_line(frame, event, argument):
            global pressed, covered
            line = frame.f_code.co_filename, frame.f_lineno
            if pressed or not line[0].endswith(("workers.py", "loky_posix.py", "futures/_base.py")):
                return None
            covered = event == "return" and frame.f_code.co_name == "wait"
            if covered or (event == "line" and line not in seen):
                seen.add(line)
                pressed = True
                signal.raise_signal(signal.SIGINT)
            return press_at_a_new_line

        while not covered:
            pressed = False
            sys.settrace(press_at_a_new_line)
            try:
                run(time.sleep, 9999)
            except KeyboardInterrupt:
                sys.settrace(None)
                assert not multiprocessing.active_children()
        assert len(seen) > 100
    """
    assert outcome(ON_TWO_WORKERS + program) == (0, "")


@pytest.mark.slow
def test_a_stopped_pool_leaves_no_tidying_to_a_thread_that_the_exit_would_cut_off():
    program = """if True:
        import importlib, threading
        from loky.backend import queues
        synchronize = importlib.import_module("loky.backend.synchronize")  # a namesake hides it
        feed, unlink = queues.Queue._feed, synchronize.sem_unlink

        def slow_feed(*arguments):
            feed(*arguments)
            time.sleep(0.05)

        def slow_unlink(name):
            unlink(name)
            time.sleep(9 * threading.current_thread().daemon)

        queues.Queue._feed, synchronize.sem_unlink = staticmethod(slow_feed), slow_unlink
        jobs = [Job(i, 1, int) for i in range(2)]
        list(Runner(2, None, False, reuse=False).outcomes(jobs, 2, 2, "test"))
        time.sleep(0.3)
    """
    assert outcome(ON_TWO_WORKERS + program) == (0, "")


@pytest.mark.slow
def test_workers_are_born_deaf_to_ctrl_c():
    program = """if True:
        for _, blocked in run(signal.pthread_sigmask, signal.SIG_BLOCK, []):
            assert signal.SIGINT in blocked
    """
    assert outcome(ON_TWO_WORKERS + program) == (0, "")


@pytest.mark.parametrize(
    "mishap",
    [
        "class Doomed:\n    def __del__(self): press()\nDoomed(); work()",
        "try: press()\nexcept BaseException: pass\nwork()",
        "try: press()\nexcept BaseException: pass",
        "try: press()\nfinally: raise TypeError",
        "try: press()\nexcept BaseException: pass\nraise ValueError('not the cause')",
    ],
    ids=["in a finaliser", "swallowed", "swallowed at the end", "replaced", "causing an error"],
)
def test_a_command_stops_whatever_becomes_of_the_exception(mishap):
    assert outcome(command(mishap)) == (130, "msm-mesa: stopped: finished work is kept\n")


def test_tidying_up_is_broken_off_only_by_a_second_press():
    tidying = "try: press()\nfinally: time.sleep(0.5); print('tidy', file=sys.stderr); {}"
    for ending in ("", "press(); work()"):
        status, errors = outcome(command(tidying.format(ending)))
        assert (status, errors.split()[0]) == (130, "tidy")


def command(body):
    return f"""if True:
        import signal, sys, time
        from msm_mesa import cli
        def press():
            signal.raise_signal(signal.SIGINT)
        def work():
            while True:
                time.sleep(0.01)
        cli.run.execute = lambda arguments: exec({body!r}, globals())
        sys.exit(cli.main(["run"]))
    """
