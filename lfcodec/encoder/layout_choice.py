"""Chooses what the pictures of a stream are: lenslet pictures, their views, or their cropped squares."""

from dataclasses import replace

from lfcodec.bitstream.headers import SequenceHeader
from lfcodec.config import EncoderConfig
from lfcodec.core.geometry import suits_lens_tree
from lfcodec.core.team import Team
from lfcodec.encoder.header_choice import choose_header
from lfcodec.errors import ConfigError
from lfcodec.frame import Frame
from lfcodec.lightfield.mca import Cropping
from lfcodec.switches import VIEW_STRUCTURES


def plan_cropping(frame: Frame, config: EncoderConfig) -> Cropping:
    """A grid left at the default origin is moved onto the lenses, unless it is of whole rectangles."""
    grid = config.grid
    if config.lossless:
        raise ConfigError("mca=on drops the lens rims, so it cannot be lossless")
    if grid is None:
        raise ConfigError("mca=on needs a lens grid; give --pitch or --calibration")
    if grid.origin == (0, 0) and not grid.is_integer_rect:
        from lfcodec.lightfield.detect import locate_origin

        grid = locate_origin(frame, grid)
    return Cropping.plan(frame.format, grid, sample=frame)


def choose_layout(frame: Frame, config: EncoderConfig, team: Team) -> SequenceHeader:
    """The header for coding frames like this one."""
    switches = config.switches()
    if switches.layout != "views":
        return choose_header(frame, config, team)
    if config.lossless:
        raise ConfigError("layout=views cannot be lossless; use layout=lenslet")
    if not suits_lens_tree(config.grid):
        given = f"this one is {config.grid}" if config.grid else "none is given"
        raise ConfigError(f"layout=views needs a rectangular grid with a whole pitch of 2 to 32; {given}")
    # A Wiener filter for each view would double the time, and save no more bits than it costs.
    overrides = {"wiener": False, **config.overrides, "tree": "pixel", "ss": "off"}
    ordinary = replace(config, grid=None, overrides=overrides)
    header = choose_header(frame, ordinary, team)
    header.tools.views = 1 + VIEW_STRUCTURES.index(switches.view_structure)
    return replace(header, grid=config.grid)
