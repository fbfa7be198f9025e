"""Pipes, sockets and databases that some code holds open, as a wrapper does that talks to another program."""

import gc
import io
import socket
from collections.abc import Iterable
from multiprocessing.connection import Connection
from types import FunctionType, ModuleType

LAST_STANDARD_STREAM = 2
MAX_DEPTH = 6  # room for a client, its process, a text stream, its buffer, and the pipe
MAX_OBJECTS = 1_000  # at each depth


def is_channel(value: object) -> bool:
    if type(value) is io.FileIO:
        return not value.closed and value.fileno() > LAST_STANDARD_STREAM and not value.seekable()
    is_a_database = (type(value).__module__, type(value).__name__) == ("sqlite3", "Connection")
    return is_a_database or issubclass(type(value), socket.socket | Connection)


def holds_a_channel(values: Iterable[object]) -> bool:
    """Say whether one of these is a channel, or has one close inside it."""
    level = list(values)
    for _ in range(MAX_DEPTH + 1):
        level = [value for value in level if not issubclass(type(value), type | FunctionType | ModuleType)]
        if any(map(is_channel, level)):
            return True
        level = gc.get_referents(*level[:MAX_OBJECTS])
    return False
