"""The child process that runs a study's tasks, one at a time."""

import os
import pickle
import sys
import threading
import time
import warnings


def _exit_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def serve() -> None:
    # Solvers print to standard output, so the replies get a descriptor of their own.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    threading.Thread(target=_exit_with, args=(os.getppid(),), daemon=True).start()
    warnings.simplefilter("ignore")
    while True:
        try:
            payload = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        try:
            reply = pickle.loads(payload)()
        except MemoryError:
            reply = ("out_of_memory", "an allocation failed")
        except Exception as error:
            reply = ("error", f"{type(error).__name__}: {error}")
        pickle.dump(reply, replies)
        replies.flush()


if __name__ == "__main__":
    serve()
