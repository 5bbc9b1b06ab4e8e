"""Keeps a worker's socket moving while Spark takes a task's output.

Spark sends a task its input and takes its output over one TCP socket. When unread input overfills
that socket, Linux may drop the acknowledgements of the output too, as 7.3 does. The worker then
waits forever to write, unless it reads some input.
"""

from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pyarrow as pa

from indep_spark.engines.spark.tasks.batches import Batches, Output

_PATIENCE_SECONDS = 1.0
_MOST_BYTES_AHEAD = 1 << 26
"""This is twice what Linux lets a socket hold by default."""


def reading_ahead(
    task: Callable[[Batches], Output], batches: Batches, patience: float = _PATIENCE_SECONDS
) -> Output:
    """Runs the task, and reads on in its input whenever an output is not taken in time.

    The helper reads only while the task is suspended, and has ended before the task goes on. So the
    task gets every batch once and in order, or else the helper's error is raised.
    """
    unread = iter(batches)
    ahead: deque[pa.RecordBatch] = deque()

    def in_order() -> Output:
        while (batch := ahead.popleft() if ahead else next(unread, None)) is not None:
            yield batch

    def read_until(taken: Event) -> None:
        if taken.wait(patience):
            return
        size = sum(batch.nbytes for batch in ahead)
        while size < _MOST_BYTES_AHEAD and not taken.is_set():
            if (batch := next(unread, None)) is None:
                return
            ahead.append(batch)
            size += batch.nbytes

    with ThreadPoolExecutor(1) as helper:
        for output in task(in_order()):
            taken = Event()
            reading = helper.submit(read_until, taken)
            try:
                yield output
            finally:
                taken.set()
            reading.result()
