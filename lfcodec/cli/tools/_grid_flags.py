"""A lens grid as the flags that give it to lfenc."""

from lfcodec.grid import LensGrid


def grid_flags(grid: LensGrid) -> str:
    pitch = _number(grid.pitch_x) + (f"x{_number(grid.pitch_y)}" if grid.pitch_y != grid.pitch_x else "")
    flags = f"--pitch {pitch} --grid {grid.kind}"
    if any(grid.origin):
        # After a space, a leading minus sign would be read as another flag.
        flags += f" --origin{'=' if grid.origin[0] < 0 else ' '}{','.join(map(_number, grid.origin))}"
    if grid.tilt:
        flags += f" --tilt {_number(grid.tilt, 4)}"
    return flags


def _number(value: float, decimals: int = 3) -> str:
    """Three decimals are enough to come back as the same 1/256 pixel, and four as the same tilt."""
    return f"{value:.{decimals}f}".rstrip("0").rstrip(".")
