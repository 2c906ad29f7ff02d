"""Tasks that worker processes can import."""

import os
import subprocess
import sys
import time

from spatpolicy_core.errors import DataError, Remedy


def own_pid(progress):
    print("A stray print must not garble the reply.")
    return os.getpid()


def linger(progress):
    """Starts a child, and reports both process ids until it is stopped."""
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(120)"])
    for _ in range(2400):
        progress(0.5, f"{os.getpid()} {child.pid}")
        time.sleep(0.05)


def refuse(progress):
    raise DataError("No such column.", [Remedy("Mend it", {"seed": 1})])


def crash(progress):
    raise KeyError("a detail for the log alone")
