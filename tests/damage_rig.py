"""What the tests of damaged streams and of seeking share."""

import io

from lfcodec import Decoder, StreamError


class Pipe:
    """Cannot seek, and gives a few bytes at a time."""

    def __init__(self, data, most=7):
        self.file, self._most = io.BytesIO(data), most

    def read(self, size):
        return self.file.read(min(size, self._most))


def salvage(source, start=0, keep_going=False):
    """The frames by number, and the errors as text."""
    found, errors = {}, []
    try:
        with Decoder(source, threads=1, keep_going=keep_going) as decoder:
            for frame in decoder.frames(start):
                assert decoder.frame_number > max(found, default=-1)
                found[decoder.frame_number] = frame
            errors = decoder.errors
    except StreamError as error:
        errors = [error]
    return found, [str(error) for error in errors]


def flipped(data, offset, bit=0):
    return data[:offset] + bytes([data[offset] ^ (1 << bit)]) + data[offset + 1 :]


def only(frames, numbers):
    return {number: frames[number] for number in numbers}
