"""This module puts a run's files in place of an earlier run's, so that the two never lie side by side."""

import signal
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing_files(folder: Path, outdated: Callable[[], Iterable[Path]] = list) -> Iterator[Path]:
    """Yields a scratch folder. If the block ends well, its files move to `folder`, and those `outdated` go.

    Every old file leaves before any new one comes, so even a power cut leaves no mixture. An error puts the old back.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as scratch:
        new, old = Path(scratch, "new"), Path(scratch, "old")
        new.mkdir()
        old.mkdir()
        yield new
        targets = {path: folder / path.relative_to(new) for path in sorted(new.rglob("*")) if path.is_file()}
        leaving = [path for path in dict.fromkeys([*targets.values(), *outdated()]) if path.is_file()]
        for subfolder in (path for path in sorted(new.rglob("*")) if path.is_dir()):
            (folder / subfolder.relative_to(new)).mkdir(exist_ok=True)
        _move_all([*((path, old / str(number)) for number, path in enumerate(leaving)), *targets.items()])


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    done = []
    with _signals_deferred():
        try:
            for source, target in moves:
                source.replace(target)
                done.append((source, target))
        except BaseException:
            for source, target in reversed(done):
                target.replace(source)
            raise


@contextmanager
def _signals_deferred() -> Iterator[None]:
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    received: list[int] = []
    handlers = {number: signal.signal(number, lambda number, _: received.append(number)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for deferred in received:
            signal.raise_signal(deferred)
