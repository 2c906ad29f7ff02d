"""A process that runs one job at a time, and both ends of the pipe to it.

Pickles cross this pipe only, between the server and its own child. None is ever stored.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from spatpolicy_core.errors import SpatpolicyError
from spatpolicy_core.workspace.errors import JobError

Report = Callable[[float, str], None]
Task = Callable[[Report], Any]

_SECONDS_BETWEEN_REPORTS = 0.1


class Worker:
    """Not multiprocessing: it would run Streamlit's page script again in the child."""

    def __init__(self) -> None:
        self.person: str | None = None
        """Whose data it has seen. It never works for anybody else."""
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            start_new_session=True,
        )
        self._killing = threading.Lock()
        self._killed = False

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def run(self, task: Task, report: Report) -> Any:
        assert self._process.stdin and self._process.stdout
        message = pickle.dumps(task)
        try:
            _send(self._process.stdin, message)
            kind, *rest = pickle.load(self._process.stdout)
            while kind == "progress":
                report(*rest)
                kind, *rest = pickle.load(self._process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            self.kill()
            raise JobError(
                "The worker process stopped before the job was done. It was killed, or ran out of "
                "memory. Your study is safe. Try again, perhaps with fewer horizons or covariates."
            ) from None
        if kind == "done":
            return rest[0]
        raise SpatpolicyError(*rest) if kind == "refused" else JobError(*rest)

    def kill(self) -> None:
        """With any processes that it started."""
        with self._killing, contextlib.suppress(OSError):
            if not self._killed:
                self._killed = True
                _kill_family(self._process.pid)
        self._process.wait()

    def close(self) -> None:
        self.kill()
        with contextlib.suppress(OSError):
            self._process.__exit__(None, None, None)


def serve() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that a stray print cannot garble a reply
    with contextlib.suppress(OSError):  # when memory runs out, Linux should spare the server
        Path("/proc/self/oom_score_adj").write_text("800")
    import spatpolicy_core.workspace.tasks  # noqa: F401  (the slow imports, before a job waits)

    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    while True:
        _send(replies, _attempt(requests.get(), _reporter(replies)))


def _listen(requests: queue.SimpleQueue[bytes]) -> None:
    """The pipe closes when the server ends, however it ends. Then nobody wants the work."""
    # A file object of its own: the interpreter aborts at exit if a thread holds sys.stdin.
    with contextlib.suppress(EOFError, pickle.UnpicklingError), open(0, "rb") as pipe:
        while True:
            requests.put(pickle.load(pipe))
    _kill_family(os.getpid())


def _attempt(request: bytes, report: Report) -> tuple[Any, ...]:
    try:
        return "done", pickle.loads(request)(report)
    except SpatpolicyError as error:
        return "refused", str(error), error.remedies
    except MemoryError:
        return "failed", "The job ran out of memory. Try fewer horizons, covariates or periods."
    except Exception:
        traceback.print_exc()
        return "failed", "The job met a fault in spatpolicy. The server's log has the details."


def _reporter(replies: IO[bytes]) -> Report:
    last = 0.0

    def report(share: float, label: str) -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_BETWEEN_REPORTS:
            last = time.monotonic()
            _send(replies, ("progress", float(share), label))

    return report


def _send(pipe: IO[bytes], message: Any) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _kill_family(pid: int) -> None:
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(pid)], capture_output=True, check=False)
    else:
        os.killpg(pid, signal.SIGKILL)
