"""Report the tasks of a fit to scikit-learn's callbacks, which came with its 1.9."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

try:
    from sklearn.callback import with_callbacks
except ImportError:

    def with_callbacks(method: Any) -> Any:
        """Leave the method as it is."""
        return method


__all__ = ["reporting", "subtask", "with_callbacks"]


def subtask(parent: Any, name: str, **options: Any) -> Any:
    """Return the context of a part of a task, or None if there are no callbacks."""
    return None if parent is None else parent.subcontext(task_name=name, **options)


@contextmanager
def reporting(
    task: Any, search: Any, fitted: Any = None, **data: Any
) -> Iterator[None]:
    """Call the hooks around a task, and hand callbacks on to the model it fits."""
    if task is None:
        yield
        return
    with nullcontext() if fitted is None else task.propagate_callback_context(fitted):
        task.call_on_fit_task_begin(estimator=search, **data)
        try:
            yield
        finally:
            task.call_on_fit_task_end(estimator=search, **data)
