"""Schedules a sequence's pictures: collects frames until a hierarchy can be planned, and codes it."""

import sys
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from lfcodec.bitstream.headers import PictureHeader, SequenceHeader
from lfcodec.bitstream.packets import PICTURE, SYNC, make_packet
from lfcodec.config import EncoderConfig
from lfcodec.core.state import Tools
from lfcodec.core.team import Team
from lfcodec.encoder.analysis.colour_balance import chroma_qp_offset
from lfcodec.encoder.analysis.lookahead import REACH, Lookahead
from lfcodec.encoder.blocks.decider import Decider
from lfcodec.encoder.blocks.setup import new_effort
from lfcodec.encoder.gop import Plan, Structure, plan_channel, plan_hierarchy, plan_intra, plan_low_delay
from lfcodec.encoder.picture import PictureEncoder
from lfcodec.encoder.pipeline import Collect, Pipeline
from lfcodec.encoder.quality import Cascade
from lfcodec.encoder.rate_control import RateControl
from lfcodec.encoder.search import search_for
from lfcodec.encoder.weights import WeightedConfig
from lfcodec.frame import Frame


def _reference_count(config: EncoderConfig, tools: Tools) -> int:
    """Between two near references, further ones pay only in the lens tree, where they average noise away."""
    is_default = (config.tools, config.preset, config.gop) == ("all", "medium", "ra")
    if is_default and not tools.lens_tree and "references" not in config.overrides:
        return 2
    return config.switches().references


@dataclass(frozen=True)
class CodedFrame:
    index: int
    source: Frame
    reconstruction: Frame
    size: int  # bytes
    qp: int
    kind: str  # "I", "P" or "B"


class _Started(NamedTuple):
    plan: Plan
    header: PictureHeader
    collect: Collect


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
        effort = new_effort(self._switches, search_for(config), drives_rays=bool(config.me))
        pictures = PictureEncoder(header, team, effort, self._switches)
        if isinstance(config, WeightedConfig):
            pictures.weigh_errors(config.weights)
        self._engine = pictures.engine
        # Only a hierarchy has pictures that wait together, and a bitrate sets each QP from the sizes before.
        self._pipeline = Pipeline(pictures, may_overlap=config.gop == "ra" and not config.bitrate)
        self._references = _reference_count(config, header.tools)
        self._stride = header.format.stack.channel_stride if header.format.stack else 1
        self._structure = self._choose_structure(bool(header.tools.open_periods))
        self._cascade, self._lookahead = (
            Cascade(self._structure.gop),
            Lookahead(self._structure, self._switches),
        )
        self.trailers: dict[int, bytes] = {}  # by frame: what follows its picture's data
        self._rate = (
            RateControl(config, header.format, self._structure, self._cascade) if config.bitrate else None
        )
        self._frames: dict[int, Frame] = {}  # those not yet coded, and the last few that are
        self._coded: dict[int, CodedFrame] = {}  # until they are due
        self._planned: set[int] = set()  # the frames after `_next_to_plan` that have been started
        self._received = self._next_to_plan = self._next_to_show = start
        self._keys: list[int] = []  # the last two of this period
        self._wanted = range(sys.maxsize)  # the frames whose pictures go into the stream

    def _choose_structure(self, is_open: bool) -> Structure:
        gop, period = self._config.gop, self._config.intra_period
        if gop != "ra":
            return Structure(gop, int(gop == "ai"))
        if self._stride > 1:  # a hierarchy for each channel would store too many pictures
            return Structure("ld", period)
        return Structure(gop, period, self._switches.hierarchy, is_open)

    def confine_to_period(self) -> range:
        """Write only the first intra period's part of the stream. Returns the frames to push for that.

        An open period's part ends with the next intra picture and its leading pictures. Its own intra picture
        belongs to the part before, and is coded again here only to serve as a reference.
        """
        start, period = self._next_to_show, self._structure.period
        if not self._structure.is_open:
            return range(start, start + period)
        self._wanted = range(start + 1 if start else 0, start + period + 1)
        self._received = max(start - REACH, 0)
        return range(self._received, self._wanted.stop + REACH)

    def expect(self, frame_count: int) -> None:
        """Knowing where the sequence ends lets the rate control land on its target there."""
        if self._rate:
            self._rate.frame_count = frame_count

    def push(self, frame: Frame) -> bytes:
        number, structure = self._received, self._structure
        self._frames[number], self._received = frame, number + 1
        if structure.gop != "ra":
            return self._code([self._plan_in_order(number)])
        ends_closed_period = not structure.is_open and structure.is_intra(number + 1)
        return self._code_through(number if ends_closed_period else number - REACH, is_end=False)

    def flush(self) -> bytes:
        """Code all frames that wait."""
        return self._code_through(self._received - 1, is_end=True)

    def _plan_in_order(self, number: int) -> Plan:
        structure, count = self._structure, self._references
        if structure.is_intra(number):
            return plan_intra(number, structure.period == 1)
        if self._stride > 1:
            return plan_channel(number, structure.period_start(number), self._stride, count)
        return plan_low_delay(number, count)

    def _code_through(self, limit: int, is_end: bool) -> bytes:
        """Random access: code each hierarchy that ends by frame `limit`, and at the end also a short one."""
        data, structure = b"", self._structure
        while (first := self._next_to_show) <= min(limit, self._wanted.stop - 1):
            if structure.is_intra(first) and not (structure.is_open and self._keys):
                is_last = is_end and first == limit
                is_alone = structure.period == 1 or (is_last and not (structure.is_open and first))
                if first == limit and not is_alone and not is_end:
                    break  # it may yet turn out to be a still
                self._keys, plans = [first], [plan_intra(first, is_alone)]
            elif (last := structure.key_after(first - 1)) <= limit or is_end:
                plans = self._plan_hierarchy(min(last, limit))
            else:
                break
            data += self._code(plans)
        return data

    def _plan_hierarchy(self, last: int) -> list[Plan]:
        key, earlier = self._keys[-1], self._keys[0] if len(self._keys) > 1 else None
        is_intra = self._structure.is_intra(last)
        self._keys = [last] if is_intra else [key, last]
        return plan_hierarchy(key, last, earlier, self._references, is_intra)

    def statistics(self) -> dict:
        tools = self._engine.sequence.tools
        searches, points, distance = (
            sum(getattr(d.statistics, name) for d in self._deciders())
            for name in ("searches", "points", "distance")
        )
        result = {
            "tools": {name: getattr(tools, name) for name in Tools.kinds},
            "searches": searches,
            "search_points": points,
        }
        result["asp"] = points / max(searches, 1)
        return result | ({"ape": distance / max(searches, 1)} if self._switches.measure_ape else {})

    def _deciders(self) -> list[Decider]:
        return [d for encoder in self._pipeline.encoders for d in encoder.deciders]

    def _code(self, plans: list[Plan]) -> bytes:
        """Pictures are started as far ahead as the pipeline takes them, and collected in order."""
        started: deque[_Started] = deque()
        packets = []
        for plan in plans:
            started.append(self._start(plan))
            self._note_planned(plan.frame)
            if len(started) == self._pipeline.depth:
                packets.append(self._collect(started.popleft()))
        return b"".join(packets + [self._collect(picture) for picture in started])

    def _note_planned(self, frame: int) -> None:
        self._planned.add(frame)
        while self._next_to_plan in self._planned:
            self._planned.remove(self._next_to_plan)
            self._next_to_plan += 1

    def _start(self, plan: Plan) -> _Started:
        base_qp = self._rate.base_qp(plan) if self._rate else self._config.qp
        (encoder, source), tools = self._pipeline.next_desk(), self._engine.sequence.tools
        stillness = self._lookahead.prepare(plan, self._frames, base_qp, encoder, source)
        if stillness is not None and self._switches.adaptive_qp:
            self._cascade.follow(stillness)
        is_still = plan.layer == 0 and not plan.kept
        header = self._header_for(plan, base_qp if is_still else self._cascade.qp(base_qp, plan.layer))
        if tools.chroma_qp and not tools.mosaic:  # a mosaic's colours all count alike
            header = replace(header, chroma_offset=chroma_qp_offset(source, header.qp, self._engine.format))
        return _Started(plan, header, self._pipeline.start(header))

    def _collect(self, started: _Started) -> bytes:
        plan, header, collect = started
        payload, reconstruction = collect()
        payload += self.trailers.get(plan.frame, b"")
        data = (SYNC if header.is_intra else b"") + make_packet(PICTURE, payload)
        if self._rate and self._rate.wants_retry(plan, header.qp, len(data)):
            return self._collect(self._start(plan))
        if self._rate:
            self._rate.record(plan, header.qp, len(data))
        kind = "I" if header.is_intra else "B" if header.allows_bi else "P"
        self._show(
            CodedFrame(plan.frame, self._frames[plan.frame], reconstruction, len(data), header.qp, kind)
        )
        return data if plan.frame in self._wanted else b""

    def _show(self, coded: CodedFrame) -> None:
        self._coded[coded.index] = coded
        while self._next_to_show in self._coded:
            self._on_frame(self._coded.pop(self._next_to_show))
            self._frames.pop(self._next_to_show - REACH, None)
            self._next_to_show += 1

    def _header_for(self, plan: Plan, qp: int) -> PictureHeader:
        if plan.layer == 0:
            leading = max(plan.frame - self._next_to_plan, 0)  # a picture that is coded again has none
            return PictureHeader(
                position=plan.frame, qp=qp, leading=leading, is_stored=plan.frame in plan.kept
            )
        stored = [picture.order for picture in self._engine.history.stored]
        return PictureHeader(
            is_intra=False,
            position=plan.frame - self._next_to_plan,
            qp=qp,
            allows_bi=self._switches.hypotheses > 1,
            context_slot=plan.layer,
            references=tuple(place for place, order in enumerate(stored) if order in plan.references),
            dropped=tuple(place for place, order in enumerate(stored) if order not in plan.kept),
            is_stored=plan.frame in plan.kept,
        )
