"""Schedules a sequence's pictures: collects frames until a group can be planned, and codes it."""

from collections.abc import Callable
from dataclasses import dataclass

from lfcodec.encoder.shading_estimation import estimate_shading
from lfcodec.bitstream.headers import PictureHeader, SequenceHeader
from lfcodec.bitstream.units import PICTURE, SYNC, pack_unit
from lfcodec.config import EncoderConfig
from lfcodec.core.geometry import suits_lens_tree
from lfcodec.core.pictures import import_frame, new_picture
from lfcodec.core.state import MAX_CODED_QP, Tools
from lfcodec.core.team import Team
from lfcodec.encoder.gop import GROUP, Plan, plan_group, plan_intra, plan_low_delay
from lfcodec.encoder.picture import PictureEncoder
from lfcodec.encoder.setup import X, choose_tools, new_effort
from lfcodec.frame import Frame


@dataclass(frozen=True)
class CodedFrame:
    index: int
    source: Frame
    reconstruction: Frame
    size: int  # bytes
    qp: int
    kind: str  # "I", "P" or "B"


def choose_header(frame: Frame, config: EncoderConfig, team: Team) -> SequenceHeader:
    if config.lossless:
        return SequenceHeader(frame.format, config.grid, Tools(lossless=1))
    switches = config.switches()
    lens_tree = switches.tree != "pixel" and suits_lens_tree(config.grid)
    tools = choose_tools(switches, config.grid, lens_tree)
    shading = estimate_shading(frame, config.grid) if config.grid and switches.shading and not lens_tree else None
    tools.shading = shading is not None
    return SequenceHeader(frame.format, config.grid, tools, shading)


class SequenceEncoder:
    def __init__(
        self,
        header: SequenceHeader,
        config: EncoderConfig,
        team: Team,
        on_frame: Callable[[CodedFrame], object],
        start: int,
    ) -> None:
        self._config, self._switches, self._on_frame = config, config.switches(), on_frame
        effort = new_effort(
            self._switches, config.me or {"plain": "tz", "papers": "tz", "all": "lattice"}[config.tools]
        )
        self._pictures = PictureEncoder(header, team, effort, self._switches)
        self._source = new_picture(self._pictures.engine.sequence)
        self._frames: dict[int, Frame] = {}
        self._coded: dict[int, CodedFrame] = {}
        self._received = self._next_to_show = start
        self._anchors: list[int] = []

    def push(self, frame: Frame) -> bytes:
        number, config = self._received, self._config
        self._frames[number], self._received = frame, number + 1
        if config.gop == "ai" or number == 0 or (config.gop == "ra" and number % config.intra_period == 0):
            self._anchors = [number]
            return self._code(plan_intra(number, config.gop == "ai"))
        if config.gop == "ld":
            return self._code(plan_low_delay(number, self._switches.references))
        if number - self._anchors[-1] == GROUP or self._received % config.intra_period == 0:
            return self.flush()
        return b""

    def flush(self) -> bytes:
        if not self._frames:
            return b""
        earlier = self._anchors[-2] if len(self._anchors) > 1 else None
        plans = plan_group(self._anchors[-1], self._received - 1, earlier, self._switches.references)
        self._anchors = [self._anchors[-1], self._received - 1]
        return b"".join([self._code(plan) for plan in plans])

    def statistics(self) -> dict:
        tools = self._pictures.engine.sequence.tools
        searches, points, distance = (
            sum(getattr(d.statistics, name) for d in self._pictures.deciders)
            for name in ("searches", "points", "distance")
        )
        result = {
            "tools": {name: getattr(tools, name) for name in Tools.kinds},
            "searches": searches,
            "search_points": points,
        }
        result["asp"] = points / max(searches, 1)
        return result | ({"ape": distance / max(searches, 1)} if self._switches.measure_ape else {})

    def _code(self, plan: Plan) -> bytes:
        engine, frame = self._pictures.engine, self._frames.pop(plan.frame)
        import_frame(frame, engine.sequence, engine.areas, self._source)
        self._source.order = plan.frame
        header = self._header_for(plan)
        payload, reconstruction = self._pictures.encode(self._source, header)
        data = (SYNC if header.is_intra else b"") + pack_unit(PICTURE, payload)
        kind = "I" if header.is_intra else "B" if header.allows_bi else "P"
        self._coded[plan.frame] = CodedFrame(plan.frame, frame, reconstruction, len(data), header.qp, kind)
        while self._next_to_show in self._coded:
            self._on_frame(self._coded.pop(self._next_to_show))
            self._next_to_show += 1
        return data

    def _header_for(self, plan: Plan) -> PictureHeader:
        offsets = {"ai": [0], "ld": [-3, 1, 4, 5], "ra": [-4, 0, 2, 4, 5, 6]}[self._config.gop]
        qp = min(max(self._config.qp + offsets[plan.layer] + int(X[20 + plan.layer]), 0), MAX_CODED_QP)
        if plan.layer == 0:
            return PictureHeader(position=plan.frame, qp=qp, is_stored=plan.frame in plan.kept)
        stored = [picture.order for picture in self._pictures.engine.stored]
        return PictureHeader(
            is_intra=False,
            position=plan.frame - self._next_to_show,
            qp=qp,
            allows_bi=self._switches.hypotheses > 1,
            context_slot=plan.layer,
            references=tuple(place for place, order in enumerate(stored) if order in plan.references),
            dropped=tuple(place for place, order in enumerate(stored) if order not in plan.kept),
            is_stored=plan.frame in plan.kept,
        )
