"""A simulated plenoptic camera, and the scenes that it films."""

from lfcodec.lightfield.simulator.camera import synthesize

__all__ = ["synthesize"]
