"""Devices, caches of compiled code, threads and temporary files.

The commands make these process-wide settings at start-up. Importing objdisc makes none.
"""

from objdisc.runtime.code_cache import cache_compiled_code, cache_folder
from objdisc.runtime.devices import Cluster, join_processes, keep_freed_memory, use_cpu_cores

__all__ = [
    "Cluster",
    "cache_compiled_code",
    "cache_folder",
    "join_processes",
    "keep_freed_memory",
    "use_cpu_cores",
]
