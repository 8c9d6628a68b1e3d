"""Lets pytest's workers share what is slow to make. Outside pytest, it is a plain cache."""

import fcntl
import hashlib
import inspect
import os
import pickle
from functools import cache, wraps
from pathlib import Path

FOLDER = "DDESO_TEST_SHARED"  # names a folder that lasts for one run of the tests


def shared(make):
    @cache
    @wraps(make)
    def made(*values, **named):
        if FOLDER not in os.environ:
            return make(*values, **named)
        call = inspect.signature(make).bind(*values, **named)
        call.apply_defaults()
        key = repr((make.__module__, make.__name__, call.arguments))
        path = Path(os.environ[FOLDER], hashlib.sha256(key.encode()).hexdigest())
        with path.open("a+b") as file:
            fcntl.flock(file, fcntl.LOCK_EX)  # a second worker waits for the first
            if not path.stat().st_size:
                file.write(pickle.dumps(make(*values, **named)))
            file.seek(0)
            return pickle.load(file)

    return made
