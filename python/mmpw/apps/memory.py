"""The C library's allocator, set for a process that frees and takes large arrays all the time."""

import ctypes

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _TOP_PAD = -1, -3, -2


def keep_freed_memory() -> None:
    """By default each large array comes from the kernel anew, which costs a tenth of a training."""
    if tune := getattr(ctypes.CDLL(None), "mallopt", None):
        tune(_MMAP_THRESHOLD, 32 << 20)
        tune(_TRIM_THRESHOLD, 128 << 20)
        # A thread's own heap is kept by this alone.
        tune(_TOP_PAD, 64 << 20)
