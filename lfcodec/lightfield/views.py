"""The public home of exact views. The decoder needs them too, so they are in `lfcodec.layouts`."""

from lfcodec.layouts.views import join_views, split_views

__all__ = ["join_views", "split_views"]
