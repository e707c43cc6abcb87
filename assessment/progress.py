"""Progress bars, on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn


@contextmanager
def stage(name: str, *, shown: bool, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Show a bar while the block runs, and give it a function that takes the work done."""
    console = Console(stderr=True)
    animated = console.is_terminal or console.is_jupyter
    if shown and not animated:
        console.print(f"{name} ...", markup=False, highlight=False, soft_wrap=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=console, disable=not (shown and animated)) as bar:
        task = bar.add_task(name, total=total)
        yield lambda done: bar.update(task, completed=done)
        bar.update(task, total=1, completed=1)
