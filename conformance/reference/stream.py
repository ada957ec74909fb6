"""From a stream to its frames: the units in their order (Specification 2.3), and picture order (4)."""

from .bits import BitReader
from .common import Frame, require
from .cropping import Cropping
from .headers import SequenceHeader, read_picture_header, read_sequence_header
from .lossless import LosslessDecoder
from .multiview import MultiviewDecoder
from .output import frame_hash
from .picture import PictureDecoder
from .units import END, PICTURE, SEQUENCE, UnitReader


def decode_stream(data: bytes) -> tuple[SequenceHeader, list[Frame]]:
    """The frames come in display order. Raises Refused."""
    units = UnitReader(data)
    unit = units.read(longest_payload=65536)
    require(unit.type == SEQUENCE and not unit.follows_sync, "the first unit is not a sequence header")
    header = read_sequence_header(BitReader(unit.payload))
    return header, _decode_pictures(units, header)


def new_decoder(header: SequenceHeader) -> PictureDecoder | LosslessDecoder | MultiviewDecoder:
    """Whatever decodes this stream's pictures, by `decode(header, number, data) -> Frame`."""
    if header.tools.lossless:
        return LosslessDecoder(header)
    return MultiviewDecoder(header) if header.tools.views else PictureDecoder(header)


def _decode_pictures(units: UnitReader, sequence: SequenceHeader) -> list[Frame]:
    cropping = Cropping(sequence) if sequence.tools.cropping else None
    format, decoder = sequence.format, new_decoder(cropping.packed_header if cropping else sequence)
    longest_payload = min(32 * (format.width + 128) * (format.height + 128), 2**31 - 1)
    frames: dict[int, Frame] = {}
    due = 0  # the lowest frame number that no picture has had
    while (unit := units.read(longest_payload)).type == PICTURE:
        bits = BitReader(unit.payload)
        header = read_picture_header(bits, is_intra=unit.follows_sync)
        number = header.position if header.is_intra else due + header.position
        if header.is_intra:
            require(number == due == len(frames), f"an intra picture is frame {number}, but {due} is due")
        else:
            require(frames, "the first picture is not an intra picture")
            require(number not in frames, f"frame {number} comes twice")
        frames[number] = decoder.decode(header, number, bits.rest())
        is_intact = frame_hash(frames[number], format.bit_depth, number) == header.hash
        require(is_intact, f"frame {number} does not match its hash")
        while due in frames:
            due += 1
    require(unit.type == END and not unit.follows_sync, f"a unit of type {unit.type} is out of place")
    require(1 <= len(unit.payload) <= 8, "the end marker holds no frame count")
    require(int.from_bytes(unit.payload, "big") == due == len(frames), "the end marker's count is wrong")
    require(units.is_at_end, "data follows the end marker")
    require(frames, "it has no pictures")
    return [cropping.restore(frames[number]) if cropping else frames[number] for number in range(due)]
