"""The surroundings in which code is checked: its output is dropped, and its state, randomness and time are watched."""

import gc
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from mechanisms.randomness.patches import redirected
from verify.trusted.instrumentation.output import muted
from verify.trusted.instrumentation.snapshots import State
from verify.trusted.instrumentation.watchdog import watchdog
from verify.trusted.instrumentation.watcher import SESSION, Session

OBJECTS_BETWEEN_COLLECTIONS = 100_000  # tracing makes millions of objects and few cycles


@contextmanager
def quiet() -> Iterator[None]:
    """Only one thread at a time is inside. Afterwards the user's state is as it was."""
    if SESSION.get():
        yield
        return
    with redirected() as patches, muted(), ExitStack() as undo:
        undo.callback(gc.set_threshold, *gc.get_threshold())
        gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
        session = Session(State(patches))
        undo.callback(session.state.close)
        undo.callback(SESSION.reset, SESSION.set(session))
        with watchdog():
            yield
