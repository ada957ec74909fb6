"""Putting the pictures of one or many files in order, and finding the axes of the stack that they make."""

import os
import re
from contextlib import closing
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import permutations

from lfcodec.errors import InputError, warn
from lfcodec.frame import STACK_AXES, Stack
from lfcodec.io.pictures.numbering import Place, in_sequence, places_in_names
from lfcodec.io.pictures.picture_file import Location, Opener, StackClaim, reading
from lfcodec.io.stacks import frames_declared, holding, make_stack


@dataclass(frozen=True)
class Assembly:
    """`is_guess` means that the files do not name the axes. `is_singles`: each file must hold one picture."""

    locations: list[Location]
    stack: Stack | None = None
    fps: Fraction | None = None
    is_guess: bool = False
    is_singles: bool = False


@dataclass(frozen=True)
class _Part:
    """One file of a stack."""

    path: str
    count: int
    is_damaged: bool
    claim: StackClaim

    @property
    def locations(self) -> list[Location]:
        return [Location(self.path, index) for index in range(self.count)]


def assemble(name: str, paths: list[str], opener: Opener) -> Assembly:
    """One file stands for all those that its metadata lists."""
    first = _look_at(paths[0], opener)
    listed = dict.fromkeys(location.path for location in first.claim.places.values())
    if first.claim.remark:
        warn(f"{first.path}: {first.claim.remark}")
    if len(listed) > 1 and listed.keys() >= set(paths):
        others = [path for path in (paths if paths[1:] else listed) if path != first.path]
        parts = [first, *(_look_at(path, opener, first.claim) for path in others if os.path.isfile(path))]
        return _by_places(name, parts, first.claim.places)
    if len(paths) == 1:
        return _by_places(name, [first], first.claim.places)
    if first.count == 1 and not first.is_damaged:
        return _singles(name, paths, first.claim)
    _refuse_positions(paths)
    parts = [first if path == first.path else _look_at(path, opener) for path in in_sequence(paths)]
    if _share_one_stack(parts):
        return _by_places(name, parts, {k: v for part in parts for k, v in part.claim.places.items()})
    return _one_after_another(name, [_by_places(part.path, [part], part.claim.places) for part in parts])


def _look_at(path: str, opener: Opener, claim: StackClaim | None = None) -> _Part:
    with closing(opener(path)) as file, reading(path):
        if file.damage:
            warn(f"{path} is damaged or cut off ({file.damage}); keeping its {file.count} whole pictures")
        return _Part(path, file.count, file.damage is not None, claim or file.claim())


def _share_one_stack(parts: list[_Part]) -> bool:
    """Whether the files describe one stack that has room for them all, and not a stack each."""
    stack = parts[0].claim.stack
    if stack is None or any(part.claim.stack not in (stack, None) for part in parts):
        return False
    return sum(part.count for part in parts) <= frames_declared(stack)


def _by_places(name: str, parts: list[_Part], places: dict[Place, Location]) -> Assembly:
    """The parts of one stack, in the order of `places` if that lists every picture, else as stored."""
    claim, locations = parts[0].claim, [location for part in parts for location in part.locations]
    stack, present = claim.stack, set(locations)
    places = {place: location for place, location in places.items() if location in present}
    if stack is None:
        return Assembly(locations, None, claim.fps)
    if len(places) == len(locations):
        stack, locations = _in_axis_order(stack, places) or (None, locations)
    if stack is None or len(locations) > frames_declared(stack):
        warn(
            f"the {len(locations)} pictures of {name} do not fit the axes that it declares, which are dropped"
        )
        return Assembly(locations, None, claim.fps)
    if len(locations) < frames_declared(stack) and not any(part.is_damaged for part in parts):
        warn(f"{name} has only {len(locations)} of the {frames_declared(stack)} pictures that it declares")
    return Assembly(locations, holding(stack, len(locations)), claim.fps, claim.is_guess)


def _in_axis_order(stack: Stack, places: dict[Place, Location]) -> tuple[Stack, list[Location]] | None:
    """The declared order of axes; or, if pictures are missing, one in which they are missing at the end."""
    for order in permutations(range(len(stack.axes))):
        axes, sizes = [stack.axes[at] for at in order], tuple(stack.sizes[at] for at in order)
        wanted = [_place_of(index, axes, sizes) for index in range(len(places))]
        if places.keys() == set(wanted):
            return replace(stack, axes="".join(axes), sizes=sizes), [places[place] for place in wanted]
    return None


def _place_of(index: int, axes: list[str], sizes: tuple[int, ...]) -> Place:
    at = dict.fromkeys(STACK_AXES, 0)
    for axis, size in zip(reversed(axes), reversed(sizes), strict=True):
        index, at[axis] = divmod(index, size)
    return at["T"], at["Z"], at["C"]


def _singles(name: str, paths: list[str], claim: StackClaim) -> Assembly:
    """A file for each picture. There may be thousands, so only the first has been opened."""
    stack = claim.stack and replace(claim.stack, axes="T", sizes=(len(paths),))
    if not (named := places_in_names(paths)):
        return Assembly([Location(path, 0) for path in in_sequence(paths)], stack, claim.fps, is_singles=True)
    lengths = {axis: max(place[at] for place in named) + 1 for at, axis in enumerate(STACK_AXES)}
    axes = make_stack(lengths) or Stack()
    stack = replace(stack or axes, axes=axes.axes, sizes=axes.sizes)
    parts = [_Part(path, 1, False, StackClaim(stack, claim.fps)) for path in named.values()]
    places = {place: Location(path, 0) for place, path in named.items()}
    return replace(_by_places(name, parts, places), is_singles=True)


def _one_after_another(name: str, pieces: list[Assembly]) -> Assembly:
    """Stacks of one shape follow each other in time."""
    first, locations = pieces[0], [location for piece in pieces for location in piece.locations]
    if first.stack is None:
        return replace(first, locations=locations)
    stack = _over_time(first.stack)
    for piece in pieces:
        its = _over_time(piece.stack or stack)
        is_alike = its.axes == stack.axes and stack.axes[0] == "T"
        if not is_alike or not _continues(stack, its, len(piece.locations), piece is pieces[-1]):
            warn(f"the files of {name} hold stacks that do not join along time, so their axes are dropped")
            return Assembly(locations, None, first.fps)
    is_guess = first.is_guess or stack.axes != first.stack.axes
    return Assembly(locations, holding(stack, len(locations)), first.fps, is_guess)


def _continues(stack: Stack, following: Stack, count: int, is_last: bool) -> bool:
    """Only the last file may end within a time point. If that is its first, it also has fewer depths."""
    if is_last and count < stack.step_frames:
        return following.sizes[0] == 1 and following.sizes[2:] == stack.sizes[2:]
    return following.sizes[1:] == stack.sizes[1:] and (is_last or count % stack.step_frames == 0)


def _over_time(stack: Stack) -> Stack:
    return stack if "T" in stack.axes else replace(stack, axes="T" + stack.axes, sizes=(1, *stack.sizes))


def _refuse_positions(paths: list[str]) -> None:
    """Micro-Manager numbers stage positions too, and they are not one film."""
    positions = {found[0] for path in paths if (found := re.search("_Pos[0-9]+", os.path.basename(path)))}
    if len(positions) > 1:
        raise InputError(
            f"{os.path.dirname(paths[0]) or '.'} holds {len(positions)} stage positions; encode each by "
            f'itself, with a pattern such as "*{min(positions)}[._]*"'
        )
