"""Lets a tool watch a picture being decoded, a few calls a picture. The Inspector is one such tool."""

from typing import Any

import numpy as np

from lfcodec.bitstream.entropy.arithmetic import Coder


class Observer:
    """Does nothing; a subclass overrides what it needs. Arrays are the decoder's own, so copy them."""

    reads_inputs = False  # if not, a filter's inputs are made only where the filter is on

    def start_picture(self, reader: Coder) -> None:
        """The references are set up, and no flag has been read."""

    def before_blocks(self) -> None:
        """The next flag belongs to the first block."""

    def after_blocks(self) -> None:
        """Every block is reconstructed, and no loop filter has run."""

    def before_filter(self, name: str) -> None:
        """This loop filter is about to change the picture."""

    def filter_input(self, name: str, plane: int, samples: np.ndarray) -> None:
        """A further plane of samples has been made for a loop filter to read."""

    def filter_parameters(self, name: str, plane: int, **parameters: Any) -> None:
        """What the stream said about a loop filter of this plane, as numbers or arrays of them."""
