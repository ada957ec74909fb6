"""Rendering views from a lenslet picture."""

from lfcodec.lightfield.render.renderer import ViewRenderer, render_video

__all__ = ["ViewRenderer", "render_video"]
