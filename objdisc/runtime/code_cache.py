"""Keep compiled code between launches."""

import contextlib
import functools
import os
import warnings
from pathlib import Path
from typing import Any

import jax
import platformdirs
from jax._src import compilation_cache

from objdisc.runtime.code_hash import source_is_unchanged
from objdisc.runtime.loader_messages import without_false_alarms

CACHE_BYTES = 1 << 30
_CACHE_SETTINGS = ("jax_compilation_cache_dir", "jax_enable_compilation_cache")


def cache_compiled_code() -> None:
    """Keep compiled code between launches, in the user's cache folder unless they chose one."""
    # An entry that cannot be read or written costs only a compilation.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    if jax.config.values["jax_compilation_cache_dir"] is None:
        with contextlib.suppress(OSError):
            folder = platformdirs.user_cache_path("objdisc") / "compiled"
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # it holds code that will run
            jax.config.update("jax_compilation_cache_dir", str(folder))
            _trim_cache(folder)
    _tend_cache_entries()


def cache_folder() -> Path | None:
    """Return where to keep traced programs, once `cache_compiled_code` has been called.

    They are found by the package's source, so a process that may patch it must not use them.
    Nor may one that has been upgraded while it ran, since it imports old and new modules.
    """
    folder, enabled = (jax.config.values[name] for name in _CACHE_SETTINGS)
    in_use = (
        enabled and folder and "://" not in folder and _tend_cache_entries.cache_info().currsize
    )
    return Path(folder) if in_use and source_is_unchanged() else None


def stop_caching() -> None:
    """Compile every program from now on, however the cache was turned on."""
    jax.config.update("jax_enable_compilation_cache", False)
    compilation_cache.reset_cache()  # JAX reads that setting only once


def mark_as_used(entry: Path) -> None:
    """Date an entry, so that it is trimmed last. A read-only cache is used without that."""
    with contextlib.suppress(OSError):
        os.utime(entry)


def _trim_cache(folder: Path) -> None:
    """Delete the entries that were used longest ago, down to the limit.

    JAX's own limit needs file locks, and stops all writing once an entry lacks its time stamp.
    """
    entries = {path: path.stat() for path in folder.glob("*-cache")}
    total = 0
    for path in sorted(entries, key=lambda path: entries[path].st_mtime, reverse=True):
        total += entries[path].st_size
        if total > CACHE_BYTES:
            path.unlink(missing_ok=True)


@functools.cache
def _tend_cache_entries() -> None:
    """Have JAX date each entry that it reads, and delete any that it cannot read.

    It writes entries in place and never replaces one, so a torn entry would stay for ever.
    """
    read: Any = getattr(compilation_cache, "get_executable_and_time", None)

    def read_and_tend(cache_key: str, *arguments: Any, **keywords: Any) -> Any:
        entry = Path(jax.config.values["jax_compilation_cache_dir"] or "", f"{cache_key}-cache")
        try:
            with without_false_alarms():
                found = read(cache_key, *arguments, **keywords)
        except Exception:
            with contextlib.suppress(OSError):
                entry.unlink()
            raise
        mark_as_used(entry)
        return found

    if read is not None:  # JAX has no public hook, and may rename this one
        compilation_cache.get_executable_and_time = read_and_tend  # type: ignore[assignment]
