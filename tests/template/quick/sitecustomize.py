"""Settings of the interpreter, for the starter's tests and for each Python that they start.

Together they take two fifths off the start of a process that loads moto. No answer depends on them.
"""

import atexit
import gc
import runpy
import threading


def give_room(function):
    """CPython keeps frames in chunks of 16 kB, and maps and unmaps one at each call that crosses
    the end of the last. Under a frame this large, all later ones fit in its chunk.
    """
    function.__code__ = function.__code__.replace(co_stacksize=2**14)
    return function


give_room(threading.Thread.run)
give_room(runpy._run_code)
gc.set_threshold(50_000, 20, 100)
atexit.register(gc.freeze)  # or all that is left is searched for garbage once more
