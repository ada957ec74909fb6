"""A stream's pictures in coding order, with the frame that each one shows. Nothing is decoded here.

An intra picture states its frame number, and how many *leading* pictures follow it in the stream although
they are shown before it. Only those may refer to the period before. So the headers alone tell whether
pictures are missing or repeated, where decoding can resume after damage, and where a seek starts.

Specification 2.3 and 4.1.
"""

from dataclasses import dataclass, replace
from typing import BinaryIO

from lfcodec.bitstream.fields import Fields
from lfcodec.bitstream.headers import PictureHeader, SequenceHeader, code_picture_header, code_sequence_header
from lfcodec.bitstream.packets import END, MAGIC, PICTURE, SEQUENCE, Packet, PacketReader, largest_payload
from lfcodec.bitstream.tape import Tape
from lfcodec.errors import InputError, StreamError, warn

_LONGEST_FRAME_COUNT = 8  # bytes


@dataclass(frozen=True)
class CodedPicture:
    number: int  # in coding order
    frame: int  # in display order
    header: PictureHeader
    fields: list[tuple[str, int, int]]  # the header as `Fields.log` has it
    data: bytes  # what follows the header
    offset: int
    size: int  # of the whole packet

    @property
    def first_frame(self) -> int:
        """Of an intra picture and its leading pictures."""
        return self.frame - self.header.leading

    def without_leading(self) -> "CodedPicture":
        """An intra picture as a decoder must see it if its leading pictures are left out."""
        return replace(self, header=replace(self.header, leading=0))

    @property
    def place(self) -> str:
        return f"picture {self.number} (frame {self.frame}) at byte {self.offset}"


class PictureReader:
    """Reads the sequence header at once, and a picture on each `read`."""

    def __init__(self, file: BinaryIO) -> None:
        self._tape = Tape(file)
        self._packets = PacketReader(self._tape)
        self._packets.read_start()
        self.header, self.fields = self._read_sequence_header()
        self.header_size, self._has_sought = self._tape.offset, False
        self._start_afresh()

    def _start_afresh(self) -> None:
        format = self.header.format
        self._packets = PacketReader(self._tape, largest_payload(format.width, format.height))
        self.frame_count: int | None = None  # known once the end marker is read
        self._number = self._due = 0  # the next picture, and the first frame that no picture has shown
        self._early: set[int] = set()  # the later frames that one has
        self._period = -1  # the frame of the latest intra picture
        self._held: CodedPicture | None = None  # an intra picture for the next `read` to return
        self._intra: CodedPicture | None = None  # the latest one
        self._leading_left = 0  # its leading pictures that are still to be read
        self._is_in_leading = False  # whether the latest attempt was to read one of them
        self._skips_leading = False  # since their references are missing
        self._repeats_intra = False
        self._has_ended = False

    @property
    def offset(self) -> int:
        return self._tape.offset

    @property
    def is_pipe(self) -> bool:
        return self._tape.is_pipe

    def read(self) -> CodedPicture | None:
        """The next picture, or None at the end. After a StreamError, only `resume` leads on."""
        if self._repeats_intra and self._intra:
            self._repeats_intra = False
            return self._intra.without_leading()
        while True:
            try:
                picture = self._read_any()
            except StreamError as error:
                if not (self._skips_leading and self._leave_leading()):
                    raise
                _warn_of_skipped(error)
                continue
            if picture is None or not self._skips_leading or picture.frame > self._period:
                return picture
            if picture.header.is_intra:
                return picture.without_leading()

    def _read_any(self) -> CodedPicture | None:
        if self._held is not None:
            return self._accept(self._held)
        if self._has_ended:
            return None
        place = f"picture {self._number} at byte {self._tape.offset}"
        self._is_in_leading = self._leading_left > 0
        try:
            packet = self._packets.read()
            self._leading_left -= self._is_in_leading
            picture = None if packet.kind == END and not packet.follows_sync else self._parse(packet)
        except StreamError as cause:
            raise StreamError(f"{place}: {cause}") from None
        if picture is None:
            self._finish(packet)
            return None
        self._check_order(picture)
        self._skips_leading &= not picture.header.is_intra
        return self._accept(picture)

    def resume(self, has_intra: bool = False) -> int | None:
        """Go on after damage, and return the first frame that can then be decoded, or None if none can.

        `has_intra` says that the decoder has the latest intra picture. Then damage among its leading pictures
        costs only those: it is read once more without them, which makes the decoder forget them.
        """
        if has_intra and self._leave_leading():
            self._repeats_intra = True
            return self._period + 1
        if (intra := self._find_intra()) is None:
            return None
        self._skips_leading = not (has_intra and intra.first_frame == self._period + 1)
        return intra.frame if self._skips_leading else intra.first_frame

    def seek(self, frame: int) -> None:
        """Go to the intra picture that a frame depends on. A pipe can do this only before it is read."""
        if not self._tape.is_pipe:
            self._tape.seek(self.header_size)
        elif self._has_sought or self._tape.offset != self.header_size:
            raise InputError("the stream is a pipe, which can be read only once")
        self._has_sought = True
        self._start_afresh()
        if frame > 0:
            self._skip_periods_before(frame)

    def close(self) -> None:
        self._tape.close()

    def _find_intra(self) -> CodedPicture | None:
        """Hold the next sound intra picture for `read`."""
        while self._held is None and not self._has_ended:
            if (packet := self._packets.find_sync()) is None:
                self._has_ended = True
                break
            try:
                picture = self._parse(packet)
            except StreamError:
                continue
            if picture.frame > self._period:
                self._held = picture
        return self._held

    def _leave_leading(self) -> bool:
        """After damage in a leading picture, go to what follows the last of them, if that can be found."""
        if not self._is_in_leading or self.frame_count is not None:
            return False
        self._is_in_leading, next_frame = False, self._period + 1
        while self._leading_left and self._held is None and self._packets.skip():
            self._leading_left -= 1
        if self._leading_left or self._held is not None:
            intra = self._find_intra()
            if intra is None or intra.first_frame != next_frame:
                return False
        self._number, self._due, self._early, self._skips_leading = next_frame, next_frame, set(), False
        return True

    def _read_sequence_header(self) -> tuple[SequenceHeader, list[tuple[str, int, int]]]:
        offset = self._tape.offset
        try:
            packet = self._packets.read()
            if packet.kind != SEQUENCE or packet.follows_sync:
                raise StreamError("the stream is invalid: another packet stands in its place")
            fields = Fields(packet.payload)
            return code_sequence_header(fields, SequenceHeader()), fields.log
        except StreamError as cause:
            raise StreamError(f"the sequence header at byte {offset}: {cause}") from None

    def _parse(self, packet: Packet) -> CodedPicture:
        if packet.kind != PICTURE:
            raise StreamError(f"the stream is invalid: a packet of type {packet.kind} is out of place")
        fields = Fields(packet.payload)
        header = code_picture_header(fields, PictureHeader(), packet.follows_sync, self.header.tools)
        frame = header.position + (0 if header.is_intra else self._due)
        number = frame - header.leading if header.is_intra else self._number
        return CodedPicture(number, frame, header, fields.log, fields.rest(), packet.offset, packet.size)

    def _check_order(self, picture: CodedPicture) -> None:
        if not picture.header.is_intra:
            if self._period < 0:
                problem = "the first picture is not an intra picture"
            elif self._due < self._period < picture.frame:
                problem = f"frame {picture.frame} comes before the leading picture of frame {self._due}"
            elif picture.frame in self._early:
                problem = f"frame {picture.frame} comes twice"
            else:
                return
        elif picture.first_frame != self._due or self._early:
            problem = f"frame {self._due} is due, but an intra period starts with frame {picture.first_frame}"
            self._held = picture if picture.frame > self._period else None  # it is sound itself
        else:
            return
        place = f"picture {self._number} at byte {picture.offset}"
        raise StreamError(f"{place}: pictures are missing, repeated or out of order: {problem}")

    def _accept(self, picture: CodedPicture) -> CodedPicture:
        if picture.header.is_intra:
            self._period, self._due = picture.frame, picture.first_frame
            self._early, self._held, self._intra = set(), None, picture
            self._leading_left, self._is_in_leading = picture.header.leading, False
        self._number = picture.number + 1
        self._early.add(picture.frame)
        while self._due in self._early:
            self._early.remove(self._due)
            self._due += 1
        return picture

    def _finish(self, packet: Packet) -> None:
        place = f"the end marker at byte {packet.offset}"
        if not 0 < len(packet.payload) <= _LONGEST_FRAME_COUNT:
            raise StreamError(f"{place}: the stream is invalid: it holds no frame count")
        self.frame_count = count = int.from_bytes(packet.payload)
        if count != self._due or self._early:
            found = f"frame {self._due} is missing" if count > self._due else f"there are {self._number}"
            raise StreamError(f"{place}: the stream should have {count} frames, but {found}")
        if count == 0:
            raise StreamError(f"{place}: the stream is invalid: it has no pictures")
        self._has_ended = True
        if self._tape.fill(1):
            self._tape.fill(len(MAGIC))
            what = "a second stream" if self._tape.ahead.startswith(MAGIC) else "other data"
            raise StreamError(f"at byte {self._tape.offset}: {what} follows the end of the stream")

    def _skip_periods_before(self, frame: int) -> None:
        """Read ahead until the frame turns up, then go back to just after the last intra picture."""
        intra: CodedPicture | None = None
        damage: StreamError | None = None
        self._tape.mark()
        while True:
            try:
                picture = self.read()
            except StreamError as error:
                damage = damage or error
                if not self._leave_leading() and self.resume() is None:
                    break
                continue
            if picture is None:
                if damage is None:
                    return  # the stream is shorter
                break
            if picture.header.is_intra and picture.frame <= frame:
                if damage:
                    _warn_of_skipped(damage)
                intra, damage = self._intra, None  # with its leading count, which `read` may have cleared
                self._tape.mark()
            if picture.frame >= frame:
                break
        self._tape.rewind()
        self._start_afresh()
        self._held, self._skips_leading = intra, True


def _warn_of_skipped(damage: StreamError) -> None:
    warn(f"skipped damage in a picture that is not needed: {damage}", stacklevel=3)
