"""How a job starts on its input: it says what it takes the input to be, and looks at the first frame."""

from collections.abc import Callable, Iterator

from lfcodec.frame import Frame
from lfcodec.io.source import Source, check_range
from lfcodec.io.stacks import describe_stack, format_of_range


def begin_reading(
    source: Source, start: int, count: int | None, note: Callable[[str], object]
) -> tuple[Frame, Iterator[Frame]]:
    """The first frame, and all the frames. From here on, the source's format describes just those frames."""
    check_range(start, count)
    for text in (*source.notes, *source.guesses.values()):
        note(text)
    if (stack := source.format.stack) and "axes" not in source.guesses:
        note(f"{source.name} is a stack of {describe_stack(stack)}")
    source.format = format_of_range(source.format, start, count)
    frames = source.frames(start, count)
    held = [next(frames)]

    def all_frames() -> Iterator[Frame]:  # unlike itertools.chain, this lets go of the first
        yield held.pop()
        yield from frames

    return held[0], all_frames()
