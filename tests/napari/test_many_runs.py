import gc
import threading

import psutil
import pytest

from gr2r import Denoiser
from gr2r.learning.loop import Loop
from gr2r.napari.background.messages import Controls
from gr2r.napari.background.worker import Worker
from gr2r.runs.computed import Computed


@pytest.mark.long
def test_30_runs_with_stops_and_failures_leave_nothing_behind(
    user, counts, workers_end, monkeypatch, caplog
):
    def fail(_):
        raise RuntimeError("out of luck")

    def left():
        workers_end()
        user.qtbot.wait(20)
        gc.collect()
        kinds = [type(each) for each in gc.get_objects()]
        process = psutil.Process()
        held = [kinds.count(kind) for kind in (Loop, Computed, Denoiser, Controls, threading.Event)]
        return threading.active_count(), process.num_threads(), held, process.memory_info().rss

    caplog.set_level("CRITICAL", "gr2r")  # or pytest would keep each failure's frames
    user.viewer.layers[0].data = counts[:1, :40, :40]
    user.measured()
    threads, states, endings = threading.active_count(), [], set()
    for run in range(30):
        user.dock.settings.steps.setValue(2000 if run % 3 == 1 else 2)
        user.dock.curve.checks.clear()
        with monkeypatch.context() as patch:
            if run % 3 == 0:
                patch.setattr(Loop, "step", fail)
            if run % 3 == 1:
                user.click(user.dock.button)
                user.wait(lambda: user.dock.curve.checks)
            user.finish()
        endings.add(user.dock.verdict.text().split()[-1] if run % 3 == 0 else len(user.names))
        del user.viewer.layers[1:]
        states += [left()] if run in (14, 29) else []

    (_, native, held, memory), last = states
    assert {"luck", 2} <= endings
    assert last[0] == threads
    assert last[1] <= native
    assert last[2] == held
    assert last[3] - memory < 40e6
    assert not any(worker.busy for worker in user.dock.findChildren(Worker))
