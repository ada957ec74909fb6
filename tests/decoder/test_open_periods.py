"""Seeking and damage where the pictures before an intra picture refer to it."""

import io
import re
from dataclasses import dataclass, replace

import pytest
from codec_rig import drifting
from damage_rig import Pipe, flipped, only, salvage
from fuzz_streams import join_packets, split_packets

import lfcodec
from lfcodec import EncoderConfig, LfcodecWarning, VideoFormat
from lfcodec.core.team import Team
from lfcodec.decoder.checked import CheckedDecoder
from lfcodec.decoder.order import PictureReader
from lfcodec.research import Inspector


@dataclass
class Clip:
    period: int
    data: bytes
    frames: list
    pictures: list

    @property
    def everything(self):
        return set(range(len(self.frames)))

    def intra_before(self, picture):
        """In coding order."""
        return next(other for other in self.pictures[picture.number :: -1] if other.header.is_intra)

    def is_leading(self, picture):
        return picture.frame < self.intra_before(picture).frame

    def lost_with(self, picture, also_trailing=False):
        """The frames whose pictures depend on this one, if only through the contexts."""
        intra = self.intra_before(picture).frame
        end = intra if self.is_leading(picture) and not also_trailing else intra + self.period
        return {other.frame for other in self.pictures[picture.number :] if other.frame < end}


@pytest.fixture(scope="module", params=[(4, 15), (7, 17), (7, 15)], ids=str)
def clip(request):
    """With hierarchies of 4, a period of 4 has only leading pictures, and one of 7 has trailing ones too."""
    period, count = request.param
    config = EncoderConfig(qp=22, intra_period=period, threads=1, overrides={"hierarchy": 4})
    data = lfcodec.encode(drifting("smooth", VideoFormat(24, 16), count), config)
    return Clip(period, data, lfcodec.decode(data), list(iter(PictureReader(io.BytesIO(data)).read, None)))


def reported_as_lost(errors, count):
    lost = set()
    for error in errors:
        for is_open_ended, first, last in re.findall(r"(from )?(\d+)-?(\d*)", error.split("lost frames:")[1]):
            lost |= set(range(int(first), count if is_open_ended else int(last or first) + 1))
    return lost


def check_salvage(clip, source, lost):
    found, errors = salvage(source, keep_going=True)
    assert found == only(clip.frames, clip.everything - lost)
    assert len(errors) == 1 and reported_as_lost(errors, len(clip.frames)) == lost
    return errors[0]


def with_bad_checksum(clip, picture):
    return flipped(clip.data, picture.offset + picture.size - 1)


def with_bad_length(clip, picture):
    return clip.data[: picture.offset] + b"\xff" * 5 + clip.data[picture.offset + 5 :]


@pytest.mark.parametrize("source", [bytes, Pipe])
def test_a_seek_decodes_only_what_its_frames_need(clip, source, monkeypatch):
    decoded, decode, count = [], CheckedDecoder.start, len(clip.frames)
    monkeypatch.setattr(CheckedDecoder, "start", lambda *a: decoded.append(a[1].frame) or decode(*a))
    for start in range(count):
        decoded.clear()
        assert salvage(source(clip.data), start) == (only(clip.frames, range(start, count)), [])
        assert sorted(decoded) == list(range(start - start % clip.period, count))


@pytest.mark.parametrize("source", [bytes, Pipe])
def test_a_damaged_picture_costs_only_those_that_depend_on_it(clip, source):
    for picture in clip.pictures:
        error = check_salvage(clip, source(with_bad_checksum(clip, picture)), clip.lost_with(picture))
        assert f"picture {picture.number} at byte {picture.offset}:" in error


def test_so_does_one_that_only_its_hash_gives_away(clip):
    for picture in clip.pictures:
        parts = split_packets(clip.data)
        packet, header_size = parts[1 + picture.number], sum(bits for *_, bits in picture.fields)
        wrong = flipped(packet.payload, (header_size - 8) // 8, 7 - (header_size - 8) % 8)
        parts[1 + picture.number] = replace(packet, payload=wrong)
        assert "hash" in check_salvage(clip, join_packets(parts), clip.lost_with(picture))


def test_without_a_leading_pictures_length_the_trailing_ones_cannot_be_found(clip):
    for picture in clip.pictures:
        lost = clip.lost_with(picture, also_trailing=True)
        next_intra = clip.intra_before(picture).frame + clip.period
        has_no_trailing = clip.period == 4 and next_intra < len(clip.frames)
        if has_no_trailing and clip.is_leading(picture):
            lost = clip.lost_with(picture)
        check_salvage(clip, with_bad_length(clip, picture), lost)


@pytest.mark.filterwarnings("ignore:skipped damage")
@pytest.mark.parametrize("change", ["lose", "repeat", "swap"])
def test_packets_out_of_place_give_no_wrong_frame_and_a_true_report(clip, change):
    for picture in clip.pictures:
        parts, index = split_packets(clip.data), 1 + picture.number
        this, following = parts[index : index + 2]
        edits = {"lose": [following], "repeat": [this, this, following], "swap": [following, this]}
        parts[index : index + 2] = edits[change]
        found, errors = salvage(join_packets(parts), keep_going=True)
        assert errors and found == only(clip.frames, found)
        assert reported_as_lost(errors, len(clip.frames)) == clip.everything - set(found)
        touched = clip.pictures[picture.number :][:2]
        assert set(found) >= clip.everything.difference(*(clip.lost_with(other, True) for other in touched))


@pytest.mark.parametrize("source", [bytes, Pipe])
def test_damage_that_a_seek_does_not_need_is_only_a_warning(clip, source):
    for picture in clip.pictures[: clip.period + 1]:
        if picture.frame != clip.period:
            for start in clip.period, clip.period + 1, 2 * clip.period:
                with pytest.warns(LfcodecWarning, match=f"picture {picture.number} at") as warned:
                    found = salvage(source(with_bad_checksum(clip, picture)), start)
                assert found == (only(clip.frames, range(start, len(clip.frames))), []) and len(warned) == 1


def test_damage_that_a_seek_needs_is_an_error(clip):
    damaged = with_bad_checksum(clip, clip.pictures[1 + clip.period])
    found, errors = salvage(damaged, clip.period + 1)
    assert not found and f"picture {1 + clip.period} at" in errors[0]


def test_the_inspector_names_the_decoders_references_wherever_it_starts(clip):
    with Inspector(clip.data) as inspector:
        whole = {picture.frame: picture.references for picture in inspector.pictures(decode=False)}
        assert clip.period in whole[clip.period - 1]
        for start in 0, clip.period - 1, clip.period, clip.period + 1:
            pictures = list(inspector.pictures(start))
            assert sorted(picture.frame for picture in pictures) == list(range(start, len(clip.frames)))
            for picture in pictures:
                assert picture.references == whole[picture.frame] == tuple(sorted(picture.stages.references))


def test_the_memory_check_counts_the_pictures_that_are_stored(clip):
    decoder = CheckedDecoder(PictureReader(io.BytesIO(clip.data)).header, Team(1))
    for picture in clip.pictures:
        decoder.decode(picture)
        if not clip.is_leading(picture):
            assert decoder._stored == len(decoder._decoder.engine.history.stored)
