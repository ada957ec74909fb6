"""Schedules a sequence's pictures: collects frames until a group can be planned, and codes it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lfcodec.bitstream.headers import PictureHeader, SequenceHeader
from lfcodec.bitstream.units import PICTURE, SYNC, pack_unit
from lfcodec.config import EncoderConfig
from lfcodec.core.state import Picture, Tools
from lfcodec.core.team import Team
from lfcodec.encoder.gop import GROUP, Plan, plan_group, plan_intra, plan_low_delay
from lfcodec.encoder.lookahead import REACH, Lookahead
from lfcodec.encoder.picture import PictureEncoder
from lfcodec.encoder.quality import adapt_qps, headroom_offset, picture_qp
from lfcodec.encoder.setup import X, new_effort
from lfcodec.frame import Frame

_DEFAULT_SEARCHES = {"plain": "tz", "papers": "mcpns", "all": "lattice"}


@dataclass(frozen=True)
class CodedFrame:
    index: int
    source: Frame
    reconstruction: Frame
    size: int  # bytes
    qp: int
    kind: str  # "I", "P" or "B"


class SequenceEncoder:
    def __init__(
        self,
        header: SequenceHeader,
        config: EncoderConfig,
        team: Team,
        on_frame: Callable[[CodedFrame], object],
        start: int,
        first_frame: Frame,
    ) -> None:
        self._config, self._switches, self._on_frame = config, config.switches(), on_frame
        effort = new_effort(self._switches, config.me or _DEFAULT_SEARCHES[config.tools])
        self._pictures = PictureEncoder(header, team, effort, self._switches)
        self._lookahead = Lookahead(self._pictures.engine, self._pictures.deciders)
        self._base_qp = config.qp + headroom_offset(first_frame)
        self._frames: dict[int, Frame] = {}  # those not yet coded, and the last few that are
        self._coded: dict[int, CodedFrame] = {}  # until they are due
        self._received = self._next_to_show = start
        self._anchors: list[int] = []

    def push(self, frame: Frame) -> bytes:
        number, config = self._received, self._config
        self._frames[number], self._received = frame, number + 1
        if config.gop == "ai" or (config.gop == "ld" and number == 0):
            return self._code(plan_intra(number, config.gop == "ai"))
        if config.gop == "ld":
            return self._code(plan_low_delay(number, self._switches.references))
        if self._received % config.intra_period == 0:
            return self.flush()
        anchor = self._anchors[-1] if self._anchors else self._next_to_show
        return self._code_group(anchor + GROUP) if number == anchor + GROUP + REACH else b""

    def flush(self) -> bytes:
        """Code all frames that wait, which ends an intra period."""
        data = b""
        while self._next_to_show < self._received:
            anchor = self._anchors[-1] if self._anchors else self._next_to_show
            data += self._code_group(min(anchor + GROUP, self._received - 1))
        self._anchors, self._frames = [], {}
        return data

    def _code_group(self, last: int) -> bytes:
        """Random access: the frames up to `last`, after the period's intra picture if that is still due."""
        plans = []
        if not self._anchors:
            self._anchors = [self._next_to_show]
            plans.append(plan_intra(self._next_to_show, last == self._next_to_show))
        if last > self._anchors[-1]:
            earlier = self._anchors[0] if len(self._anchors) > 1 else None
            plans += plan_group(self._anchors[-1], last, earlier, self._switches.references)
            self._anchors = [self._anchors[-1], last]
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
        source, qp, ctu_qps = self._prepare(plan)
        header = self._header_for(plan, qp)
        payload, reconstruction = self._pictures.encode(source, header, ctu_qps)
        data = (SYNC if header.is_intra else b"") + pack_unit(PICTURE, payload)
        kind = "I" if header.is_intra else "B" if header.allows_bi else "P"
        self._coded[plan.frame] = CodedFrame(
            plan.frame, self._frames[plan.frame], reconstruction, len(data), qp, kind
        )
        while self._next_to_show in self._coded:
            self._on_frame(self._coded.pop(self._next_to_show))
            self._frames.pop(self._next_to_show - REACH, None)
            self._next_to_show += 1
        return data

    def _prepare(self, plan: Plan) -> tuple[Picture, int, np.ndarray | None]:
        """The picture to code, its QP, and its CTUs' QPs if they differ."""
        switches, gop = self._switches, self._config.gop
        source = self._lookahead.load(self._frames[plan.frame], plan.frame)
        is_still = gop == "ra" and plan.layer == 0 and not plan.kept
        qp = picture_qp(self._base_qp, "ai" if is_still else gop, plan.layer)
        near = range(plan.frame - REACH, plan.frame + REACH + 1)
        neighbours = {
            number: self._frames[number] for number in near if number in self._frames and number != plan.frame
        }
        if (
            gop == "ai"
            or plan.layer > X[48]
            or not neighbours
            or not (switches.temporal_filter or switches.adaptive_qp)
        ):
            return source, qp, None
        filtered, inheritance = self._lookahead.filter(
            source, neighbours, self._base_qp if self._base_qp > 0 else 0, X[40]
        )
        qp, ctu_qps = adapt_qps(qp, inheritance) if switches.adaptive_qp and plan.layer < 2 else (qp, None)
        if X[47]:
            print(plan.frame, qp, inheritance.mean(), inheritance.std())
        return filtered if switches.temporal_filter else source, qp, ctu_qps

    def _header_for(self, plan: Plan, qp: int) -> PictureHeader:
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
