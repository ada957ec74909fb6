"""The public home of micro-image cropping. The decoder needs it too, so it is in `lfcodec.layouts`."""

from lfcodec.layouts.cropping import Cropping

__all__ = ["Cropping"]
