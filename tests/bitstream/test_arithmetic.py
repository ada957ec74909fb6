"""The arithmetic coder against its twin, and its three modes against each other."""

import numpy as np
import pytest
from codec_rig import examples, seeds
from hypothesis import given
from hypothesis import strategies as st
from twins import arithmetic as twin

from lfcodec import StreamError
from lfcodec.bitstream.entropy import arithmetic as ac
from lfcodec.bitstream.entropy.contexts import ContextMemory, initial_contexts

LARGEST_GOLOMB = (2 << ac.MAX_GOLOMB_PREFIX) - 2


def fresh_contexts():
    contexts = np.full((6, 3), ac.CERTAIN // 2, np.int32)
    contexts[:, ac.AGE] = 2
    return contexts


def new_writer(room=4096):
    return ac.new_coder(ac.WRITING, fresh_contexts(), np.zeros(room, np.uint8))


def new_reader(data):
    return ac.new_coder(ac.READING, fresh_contexts(), np.frombuffer(data, np.uint8))


def code_flags(coder, flags):
    return [(context, ac.code_flag(coder, context, flag)) for context, flag in flags]


def check_against_twin(flags):
    writer, contexts = new_writer(), fresh_contexts().tolist()
    code_flags(writer, flags)
    data = ac.finish_writing(writer)
    low, high, size = twin.interval(flags, contexts)
    assert len(data) <= size - 3 and low <= int.from_bytes(data.ljust(size, b"\0")) < high
    reader = new_reader(data)
    assert code_flags(reader, [(context, 0) for context, _ in flags]) == flags
    assert writer.contexts.tolist() == reader.contexts.tolist() == contexts
    ac.check_not_overrun(reader)


@examples(40)
@given(seeds, st.integers(0, 400), st.sampled_from([0, 0.02, 0.5, 0.98, 1]))
def test_the_stream_lies_in_the_twins_interval(seed, count, share_of_ones):
    rng = np.random.default_rng(seed)
    check_against_twin([(int(rng.integers(-1, 3)), int(rng.random() < share_of_ones)) for _ in range(count)])


@pytest.mark.parametrize("data", [b"\x80" + bytes(20) + b"\x01", b"\x7f" + b"\xff" * 20, bytes(30)])
def test_carries_run_through_many_bytes(data):
    """These flags keep the interval astride a round number, so the writer must carry far back."""
    check_against_twin(code_flags(new_reader(data), [(n % 4 - 1, 0) for n in range(300)]))


numbers = st.one_of(
    st.tuples(st.just(ac.code_bits), st.just((11,)), st.integers(0, 2047)),
    st.tuples(st.just(ac.code_unary), st.just((1, 3, 7)), st.integers(0, 7)),
    st.tuples(st.just(ac.code_golomb), st.just((0, 6)), st.integers(0, LARGEST_GOLOMB)),
    st.tuples(st.just(ac.code_signed), st.just((2, 4)), st.integers(-LARGEST_GOLOMB, LARGEST_GOLOMB)),
)


@examples(40)
@given(st.lists(numbers, max_size=30))
def test_numbers_come_back_in_every_mode(items):
    writer = new_writer()
    pricing = ac.new_coder(ac.PRICING, writer.contexts)
    for code, arguments, value in items:
        ac.refresh_prices(pricing, len(writer.contexts))
        assert code(pricing, *arguments, value) == code(writer, *arguments, value) == value
    reader = new_reader(ac.finish_writing(writer))
    assert [code(reader, *arguments, 0) for code, arguments, _ in items] == [value for *_, value in items]


@pytest.mark.parametrize("share", [0.03, 0.3, 0.9])
def test_size_and_price_are_near_the_entropy(share):
    flags, writer = np.random.default_rng(0).random(4000) < share, new_writer()
    pricing = ac.new_coder(ac.PRICING, writer.contexts)
    for flag in flags:
        ac.refresh_prices(pricing, 1)
        ac.code_flag(pricing, 0, flag)
        ac.code_flag(writer, 0, flag)
    bits, ones = 8 * len(ac.finish_writing(writer)), flags.mean()
    entropy = -len(flags) * (ones * np.log2(ones) + (1 - ones) * np.log2(1 - ones))
    assert bits == pytest.approx(pricing.bits, abs=12)
    assert bits == pytest.approx(entropy, rel=0.05)


def test_a_writer_stays_inside_its_room():
    memory = np.zeros(16, np.uint8)
    writer = ac.new_coder(ac.WRITING, fresh_contexts(), memory[:4])
    ac.code_bits(writer, 60, 0x123456789ABCDEF)
    with pytest.raises(OverflowError):
        ac.finish_writing(writer)
    assert not memory[4:].any()


def test_reading_far_past_the_end_is_noticed():
    reader = new_reader(b"\x12")
    ac.code_bits(reader, 60, 0)
    with pytest.raises(StreamError, match="ends too early"):
        ac.check_not_overrun(reader)


def test_contexts_pass_between_pictures_of_a_slot():
    memory, untouched = ContextMemory(0), initial_contexts(0, False)
    memory.finish(1, untouched + 1)
    memory.finish(2, untouched + 2)
    assert np.array_equal(memory.start(False, 1), untouched + 1)
    assert np.array_equal(memory.start(False, 3), untouched + 2), "a new slot starts from the latest"
    assert np.array_equal(memory.start(True, 1), initial_contexts(0, True))
