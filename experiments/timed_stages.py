"""Run `objdisc discover`, and write the seconds of each of its stages as JSON.

Command: python -m experiments.timed_stages TIMES.json INPUT --out DIR [FLAGS]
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
    """Return the function, with its time counted under `name` less that of stages within it."""

    def call(*arguments: Any, **keywords: Any) -> Any:
        start = time.perf_counter() - sum(seconds.values())
        result = function(*arguments, **keywords)
        seconds[name] += time.perf_counter() - sum(seconds.values()) - start
        return result

    return call


def _time_the_stages() -> None:
    from objdisc import discovery
    from objdisc.pipeline import tracker
    from objdisc.runtime import compiling

    for name, module, function in (
        ("compile", compiling, "_compiled"),
        ("survey", tracker, "survey_video"),
        ("foreground and detection", tracker, "detect_objects"),
        ("linking", tracker, "link_objects"),
        ("layers and writing", discovery, "write_scene"),
    ):
        setattr(module, function, timed(name, getattr(module, function)))


if __name__ == "__main__":
    timed("import", _time_the_stages)()
    status = cli.main(["discover", *sys.argv[2:]])
    Path(sys.argv[1]).write_text(json.dumps(seconds), encoding="utf-8")
    sys.exit(status)
