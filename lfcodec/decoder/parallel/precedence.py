"""Which jobs of earlier pictures a picture must wait for, when several are coded at once."""

from weakref import WeakKeyDictionary

from lfcodec.core.state import Picture, Sequence
from lfcodec.core.team import Job, Team
from lfcodec.decoder.engine import Engine
from lfcodec.decoder.history import Learning

_ANY_SLOT = -1
_MOST_PIXELS = 32 << 20  # in all the pictures in hand; each takes about 20 bytes for a pixel


def pictures_in_hand(sequence: Sequence, team: Team, wanted: int) -> int:
    """One thread gains nothing from a second picture. Plug-ins see one at a time, in the caller's thread."""
    if team.size == 1 or sequence.tools.plugins:
        return 1
    luma = sequence.geometries[0]
    return max(min(wanted, _MOST_PIXELS // (luma.width * luma.height)), 1)


class Precedence:
    """Each method takes an engine whose picture has just begun."""

    def __init__(self) -> None:
        self._makers: dict[Picture, Job] = {}
        self._teachers: WeakKeyDictionary[Learning, dict[int, Job]] = WeakKeyDictionary()  # by context slot

    def of_references(self, engine: Engine) -> list[Job]:
        return [self._makers[picture] for picture in list(engine.coding.pictures)[1:]]

    def of_flags(self, engine: Engine) -> list[Job]:
        """The mixer and the recent filters come from the picture before."""
        teachers = self._teachers.get(engine.learning, {})
        return [teachers[_ANY_SLOT]] if teachers else []

    def of_contexts(self, engine: Engine) -> list[Job]:
        """The contexts alone come from the last picture of the same slot, if there is one."""
        teacher = self._teachers.get(engine.learning, {}).get(engine.header.context_slot)
        return [teacher] if teacher else self.of_flags(engine)

    def note(self, engine: Engine, flags: Job, samples: Job) -> None:
        """These jobs end with the picture's last flag, and with its samples fit to be a reference."""
        self._makers[engine.coding.pictures[0]] = samples
        slots = [_ANY_SLOT] if engine.header.is_intra else [_ANY_SLOT, engine.header.context_slot]
        self._teachers.setdefault(engine.learning, {}).update(dict.fromkeys(slots, flags))
        if engine.handed_down:
            self._teachers[engine.handed_down] = {_ANY_SLOT: flags}
