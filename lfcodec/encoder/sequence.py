"""Schedules a sequence's pictures: collects frames until a hierarchy can be planned, and codes it."""

from collections.abc import Callable
from dataclasses import dataclass

from lfcodec.bitstream.headers import PictureHeader, SequenceHeader
from lfcodec.bitstream.packets import PICTURE, SYNC, make_packet
from lfcodec.config import EncoderConfig
from lfcodec.core.state import Tools
from lfcodec.core.team import Team
from lfcodec.encoder.analysis.lookahead import REACH, Lookahead
from lfcodec.encoder.blocks.setup import new_effort
from lfcodec.encoder.gop import HIERARCHY, Plan, plan_hierarchy, plan_intra, plan_low_delay
from lfcodec.encoder.picture import PictureEncoder
from lfcodec.encoder.quality import picture_qp
from lfcodec.encoder.rate_control import RateControl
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
    ) -> None:
        self._config, self._switches, self._on_frame = config, config.switches(), on_frame
        effort = new_effort(self._switches, config.me or _DEFAULT_SEARCHES[config.tools])
        self._pictures = PictureEncoder(header, team, effort, self._switches)
        self._lookahead = Lookahead(self._pictures.engine, self._pictures.deciders)
        self._base_qp = config.qp
        self.trailers: dict[int, bytes] = {}  # by frame: what follows its picture's data
        self._rate = RateControl(config, header.format) if config.bitrate else None
        self._frames: dict[int, Frame] = {}  # those not yet coded, and the last few that are
        self._coded: dict[int, CodedFrame] = {}  # until they are due
        self._received = self._next_to_show = start
        self._keys: list[int] = []

    def expect(self, frame_count: int) -> None:
        """Knowing where the sequence ends lets the rate control land on its target there."""
        if self._rate:
            self._rate.frame_count = frame_count

    def push(self, frame: Frame) -> bytes:
        number, config = self._received, self._config
        self._frames[number], self._received = frame, number + 1
        if config.gop == "ai" or (config.gop == "ld" and number == 0):
            return self._code(plan_intra(number, config.gop == "ai"))
        if config.gop == "ld":
            return self._code(plan_low_delay(number, self._switches.references))
        if self._received % config.intra_period == 0:
            return self.flush()
        key = self._keys[-1] if self._keys else self._next_to_show
        return self._code_hierarchy(key + HIERARCHY) if number == key + HIERARCHY + REACH else b""

    def flush(self) -> bytes:
        """Code all frames that wait, which ends an intra period."""
        data = b""
        while self._next_to_show < self._received:
            key = self._keys[-1] if self._keys else self._next_to_show
            data += self._code_hierarchy(min(key + HIERARCHY, self._received - 1))
        self._keys, self._frames = [], {}
        return data

    def _code_hierarchy(self, last: int) -> bytes:
        """Random access: the frames up to `last`, after the period's intra picture if that is still due."""
        plans = []
        if not self._keys:
            self._keys = [self._next_to_show]
            plans.append(plan_intra(self._next_to_show, last == self._next_to_show))
        if last > self._keys[-1]:
            earlier = self._keys[0] if len(self._keys) > 1 else None
            plans += plan_hierarchy(self._keys[-1], last, earlier, self._switches.references)
            self._keys = [self._keys[-1], last]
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
        data, reconstruction, header = self._attempt(plan)
        while self._rate and self._rate.wants_retry(plan, header.qp, len(data)):
            data, reconstruction, header = self._attempt(plan)
        if self._rate:
            self._rate.record(plan, header.qp, len(data))
        qp = header.qp
        kind = "I" if header.is_intra else "B" if header.allows_bi else "P"
        self._coded[plan.frame] = CodedFrame(
            plan.frame, self._frames[plan.frame], reconstruction, len(data), qp, kind
        )
        while self._next_to_show in self._coded:
            self._on_frame(self._coded.pop(self._next_to_show))
            self._frames.pop(self._next_to_show - REACH, None)
            self._next_to_show += 1
        return data

    def _attempt(self, plan: Plan) -> tuple[bytes, Frame, PictureHeader]:
        gop, base_qp = self._config.gop, self._rate.base_qp(plan) if self._rate else self._base_qp
        is_still = plan.layer == 0 and not plan.kept
        header = self._header_for(plan, picture_qp(base_qp, "ai" if is_still else gop, plan.layer))
        source = self._lookahead.load(self._frames[plan.frame], plan.frame)
        near = [number for number in self._frames if 0 < abs(number - plan.frame) <= REACH]
        # From past frames alone, as in low delay, the filter would only make the picture lag.
        if self._switches.temporal_filter and gop == "ra" and plan.layer < 2 and near:
            source = self._lookahead.filter(
                source, {number: self._frames[number] for number in near}, max(base_qp, 0)
            )
        payload, reconstruction = self._pictures.encode(source, header)
        payload += self.trailers.get(plan.frame, b"")
        return (SYNC if header.is_intra else b"") + make_packet(PICTURE, payload), reconstruction, header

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
