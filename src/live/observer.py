"""Runs a lab's observer: each line of the standard input goes to its callback(line).

The lines are data, and are never evaluated. READY follows the start and each line.
"""

import importlib.util
import os
import queue
import sys
import threading
import traceback
from collections.abc import Callable, Iterable
from importlib.machinery import SourceFileLoader
from pathlib import Path

READY = "\x06"
WINDOW_INTERVAL_S = 0.02
SLOW_START_S = 3.0


def load_callback(path: Path) -> Callable[[str], object]:
    sys.path[0] = str(path.parent)
    loader = SourceFileLoader(path.stem, str(path))
    spec = importlib.util.spec_from_loader(path.stem, loader)
    assert spec is not None
    module = importlib.util.module_from_spec(spec)
    sys.modules.setdefault(path.stem, module)
    loader.exec_module(module)
    if not hasattr(module, "callback"):
        sys.exit(f"{path.name} has no function callback(line)")
    callback: Callable[[str], object] = module.callback
    return callback


def read_lines(source: Iterable[str], lines: "queue.Queue[str | None]") -> None:
    for line in source:
        lines.put(line.rstrip("\n"))
    lines.put(None)


def keep_windows_alive() -> None:
    """Observers are written for Python's prompt, which does this while it waits."""
    window = getattr(sys.modules.get("tkinter"), "_default_root", None)
    if window is not None:
        window.update()


def explain_slow_start() -> None:
    print("still starting; is a window of it waiting for an answer?", file=sys.stderr)


def main() -> None:
    # The observer gets an empty input, so that an input() in it cannot swallow a line.
    source = os.fdopen(os.dup(0), encoding="utf-8")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    output = sys.stdout
    reminder = threading.Timer(SLOW_START_S, explain_slow_start)
    reminder.daemon = True
    reminder.start()
    callback = load_callback(Path(sys.argv.pop()).resolve())
    reminder.cancel()
    print(READY, file=output)
    lines: queue.Queue[str | None] = queue.Queue()
    threading.Thread(target=read_lines, args=(source, lines), daemon=True).start()
    while True:
        try:
            line = lines.get(timeout=WINDOW_INTERVAL_S)
        except queue.Empty:
            keep_windows_alive()
            continue
        if line is None:
            return
        try:
            callback(line)
        except Exception:  # noqa: BLE001 - the vendor's host goes on too
            traceback.print_exc()
        print(READY, file=output)


main()
