"""Run `objdisc discover`, and write the seconds of each of its passes as JSON.

Command: python -m experiments.timed_passes TIMES.json INPUT --out DIR [FLAGS]
"""

import json
import sys
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from objdisc.cli import main as cli

seconds: dict[str, float] = Counter()  # type: ignore[assignment]


def timed(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    """Return the function, with its time counted under `name` less that of passes within it."""

    def call(*arguments: Any, **keywords: Any) -> Any:
        start = time.perf_counter() - sum(seconds.values())
        result = function(*arguments, **keywords)
        seconds[name] += time.perf_counter() - sum(seconds.values()) - start
        return result

    return call


def _time_the_passes() -> None:
    from objdisc import discovery
    from objdisc.footage import compiling, tracker_passes, weighing

    for name, module, function in (
        ("compile", compiling, "_compiled"),
        ("watch", weighing, "backdrops_of"),
        ("weigh", tracker_passes, "weigh"),
        ("self-teach", tracker_passes, "take_apart"),
        ("self-teach", tracker_passes, "self_teach"),
        ("poll", tracker_passes, "poll_video"),
        ("link", tracker_passes, "find_tracks"),
        ("layer and write", discovery, "write_scene"),
    ):
        setattr(module, function, timed(name, getattr(module, function)))


if __name__ == "__main__":
    timed("import", _time_the_passes)()
    status = cli.main(["discover", *sys.argv[2:]])
    Path(sys.argv[1]).write_text(json.dumps(seconds), encoding="utf-8")
    sys.exit(status)
