"""At exit Python ends a daemon thread when it asks for the GIL. The core must then free nothing."""

import subprocess
import sys

import pytest

PAUSED_WHILE_BUILDING_A_RESULT = """
import sys, threading, time, scamrce
from scamrce._inputs.moments import _Parts
from scamrce._results.record import Record

data = scamrce.simulate(50, 3, 3, seed=0)
paused, exiting = threading.Event(), threading.Event()


def pause(cls, **fields):
    time.slow_exit.array = fields[{field!r}]
    paused.set()
    exiting.wait()


class SlowExit:
    def __del__(self, wake=exiting.set, sleep=time.sleep, references=sys.getrefcount, print=print):
        before = references(self.array)
        wake()
        sleep(0.3)
        print("dropped", before - references(self.array), flush=True)


time.slow_exit = SlowExit()
{record}.__new__ = pause
threading.Thread(target=lambda: scamrce.{call}, daemon=True).start()
paused.wait()
"""


@pytest.mark.parametrize(
    ("call", "record", "field"),
    [
        ("fit(data.X, data.Y, 0.1, 0.1)", "Record", "x_mean"),
        ("Moments().update(data.X, data.Y)", "_Parts", "mean"),
    ],
)
def test_a_thread_that_is_building_a_result_frees_nothing(call, record, field):
    program = PAUSED_WHILE_BUILDING_A_RESULT.format(call=call, record=record, field=field)
    command = [sys.executable, "-c", program]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert (result.returncode, result.stdout.strip()) == (0, "dropped 0"), result.stderr
