"""Ctrl-C for the thread that reads ahead. Python itself tells only the main thread."""

import threading

#: Set by the command.
interrupted = threading.Event()


def check_interrupt() -> None:
    """Stop a long step, in whichever thread it runs, once the command was interrupted."""
    if interrupted.is_set():
        raise KeyboardInterrupt
