"""The child process that runs tasks, one at a time."""

import os
import pickle
import signal
import sys
import threading
import time
import traceback
import warnings

import cloudpickle


def _exit_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _outcome(payload: bytes) -> bytes:
    """A pickled triple: the result, or else the exception and any failed import behind it."""
    try:
        return bytes(cloudpickle.dumps((pickle.loads(payload)(), None, None)))
    except Exception as error:
        error.add_note(f"In a worker:\n{''.join(traceback.format_tb(error.__traceback__))}")
        missing = error.__cause__ if isinstance(error.__cause__, ImportError) else None
        try:
            outcome = bytes(cloudpickle.dumps((None, error, missing)))
            pickle.loads(outcome)
        except Exception:  # not every exception survives pickling
            return pickle.dumps((None, RuntimeError(f"{type(error).__name__}: {error}"), missing))
        return outcome


def serve() -> None:
    # Solvers print to standard output, so the replies get a descriptor of their own.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    threading.Thread(target=_exit_with, args=(os.getppid(),), daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # stopping it is its supervisor's job
    warnings.simplefilter("ignore")
    while True:
        try:
            payload = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        pickle.dump(_outcome(payload), replies)
        replies.flush()


if __name__ == "__main__":
    serve()
