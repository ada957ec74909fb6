"""Motion searches, one to a file."""

from lfcodec.jit import Kernel


def find_search(name: str) -> Kernel:
    from importlib import import_module

    return getattr(import_module(f"lfcodec.encoder.search.{name}"), name)
