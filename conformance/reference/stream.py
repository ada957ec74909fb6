"""From a stream to its frames: the packets in their order (Specification 2.3), and picture order (4)."""

from .bits import BitReader
from .common import Frame, require
from .headers import SequenceHeader, read_picture_header, read_sequence_header
from .lossless import LosslessDecoder
from .multiview import MultiviewDecoder
from .output import frame_hash
from .packets import END, PICTURE, SEQUENCE, PacketReader
from .picture import PictureDecoder
from .wrapping import Wrapping


def decode_stream(data: bytes) -> tuple[SequenceHeader, list[Frame]]:
    """The frames come in display order. Raises Refused."""
    packets = PacketReader(data)
    packet = packets.read(longest_payload=65536)
    require(packet.type == SEQUENCE and not packet.follows_sync, "the first packet is not a sequence header")
    header = read_sequence_header(BitReader(packet.payload))
    return header, _decode_pictures(packets, header)


def new_decoder(header: SequenceHeader) -> PictureDecoder | LosslessDecoder | MultiviewDecoder:
    """Whatever decodes this stream's pictures, by `decode(header, number, data) -> Frame`."""
    if header.tools.lossless:
        return LosslessDecoder(header)
    return MultiviewDecoder(header) if header.tools.views else PictureDecoder(header)


def _decode_pictures(packets: PacketReader, sequence: SequenceHeader) -> list[Frame]:
    format, wrapping = sequence.format, Wrapping(sequence)
    decoder = new_decoder(wrapping.inner)
    longest_payload = min(32 * (format.width + 128) * (format.height + 128), 2**31 - 1)
    frames: dict[int, Frame] = {}
    due = 0  # the lowest frame number that no picture has had
    intra = 0  # the number of the latest intra picture
    while (packet := packets.read(longest_payload)).type == PICTURE:
        bits = BitReader(packet.payload)
        header = read_picture_header(bits, packet.follows_sync, sequence.tools)
        number = header.position if header.is_intra else due + header.position
        if header.is_intra:
            intra, first = number, number - header.leading
            require(
                first == due == len(frames), f"an intra period starts with frame {first}, but {due} is due"
            )
        else:
            require(frames, "the first picture is not an intra picture")
            require(number not in frames, f"frame {number} comes twice")
            require(not due < intra < number, f"frame {number} comes before a leading picture")
        data, tone = wrapping.split(bits.rest())
        planes = decoder.decode(header, number, data)
        is_intact = frame_hash(planes, wrapping.inner.format.bit_depth, number) == header.hash
        require(is_intact, f"frame {number} does not match its hash")
        frames[number] = wrapping.frame(planes, tone)
        while due in frames:
            due += 1
    require(packet.type == END and not packet.follows_sync, f"a packet of type {packet.type} is out of place")
    require(1 <= len(packet.payload) <= 8, "the end marker holds no frame count")
    require(int.from_bytes(packet.payload, "big") == due == len(frames), "the end marker's count is wrong")
    require(packets.is_at_end, "data follows the end marker")
    require(frames, "it has no pictures")
    return [frames[number] for number in range(due)]
