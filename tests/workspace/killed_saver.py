"""Saves a study in child processes, each killed one statement later than the one before."""

import itertools
import os
import signal
import sys

import sqlalchemy as sa

from spatpolicy_core.workspace.database import Database
from spatpolicy_core.workspace.records import Content
from spatpolicy_core.workspace.store import Store

NEW_SETTINGS = {"seed": 9}
# Larger than SQLite's page cache, so that part of it is on disk before the commit.
NEW_FILES = {"large": bytes(range(256)) * 12_000, "small": b"x"}


def save(store, study_id, fatal_statement):
    statements = itertools.count(1)

    @sa.event.listens_for(store.database.engine, "after_cursor_execute")
    def die(*_):
        if next(statements) == fatal_statement:
            os.kill(os.getpid(), signal.SIGKILL)

    store.save(study_id, 1, Content.of(NEW_SETTINGS, NEW_FILES))


def main(url, person, study_id):
    store = Store(Database(url), person)
    store.database.engine.dispose()
    for fatal_statement in range(1, 100):
        if not os.fork():
            save(store, study_id, fatal_statement)
            os._exit(0)
        was_killed = os.WIFSIGNALED(os.wait()[1])
        print("killed" if was_killed else "saved", flush=True)
        sys.stdin.readline()
        if not was_killed:
            return


if __name__ == "__main__":
    main(*sys.argv[1:])
