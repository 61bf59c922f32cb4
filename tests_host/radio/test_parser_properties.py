"""Whatever bytes arrive, and however they are cut up, the parser raises nothing and believes no forgery."""

import copy
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from radio_station import KEY, PAIRED, mav, station

LONGEST_FRAME = 280
LATER = 2**47


def frame(kind, payload, key, version_1=False):
    """Sound in its framing, whatever the payload."""
    writer = mav.MAVLink(None, 255, 190)
    writer.signing.secret_key, writer.signing.sign_outgoing = key, bool(key)
    writer.signing.timestamp = LATER
    message = kind(
        *[0] * len(kind.fieldnames) if not any(kind.array_lengths) else [b""] * len(kind.fieldnames)
    )
    return message._pack(writer, kind.crc_extra, payload, force_mavlink1=version_1)


READ = (0, 4, 20, 21, 23, 43, 44, 45, 66, 75, 76, 109, 110, 111)
kinds = st.sampled_from([mav.mavlink_map[number] for number in (*READ, 11, 253)])
small = st.lists(st.sampled_from([0, 1, 1, 0xFD, 0xFE, 0xFF]), min_size=1, max_size=60).map(bytes)
payloads = small | st.binary(min_size=1, max_size=255)
noise = small | st.binary(max_size=300)
unsigned = st.builds(frame, kinds, payloads, st.none(), st.booleans())
forged = st.builds(frame, kinds, payloads, st.binary(min_size=32, max_size=32).filter(KEY.__ne__))
owners = st.builds(frame, kinds, payloads, st.just(KEY))


@st.composite
def damaged(draw, frames):
    whole = draw(frames)
    at = draw(st.integers(0, len(whole) - 1))
    flipped = whole[:at] + bytes([whole[at] ^ draw(st.integers(1, 255))]) + whole[at + 1 :]
    # What follows a cut frame could complete it by chance, so a byte that does not comes first.
    return draw(st.sampled_from([flipped, flipped[: at + 1]]))


@pytest.fixture(scope="module")
def craft():
    with station(document=PAIRED, logged=False) as ground:
        ground.codec = ground.simulation.engine.peek("links.radio.port").receive.__globals__
        yield ground


def read_all(craft, data, size, signing):
    requests, rest = [], b""
    for start in range(0, len(data), size):
        request, rest = craft.codec["decode"](rest + data[start : start + size], signing)
        while request:
            requests.append(request.message.number)
            request, rest = craft.codec["decode"](rest, signing)
        assert len(rest) < LONGEST_FRAME
    return requests


@settings(max_examples=600)
@given(st.lists(noise | unsigned | forged | damaged(owners), max_size=8), st.integers(1, 96))
def test_paired_it_finds_only_the_radios_reports_and_is_left_as_it_was(craft, pieces, size):
    signing = craft.simulation.engine.peek("links.radio.port.signing")

    def state():
        parts = [
            {name: value for name, value in vars(part).items() if isinstance(value, int | bytes | dict)}
            for part in (signing, signing.pairing)
        ]
        return copy.deepcopy(parts), bytes(craft.world.mcu.flash.memory[0xC0000:0xC1000])

    before = state()
    assert set(read_all(craft, b"".join(pieces), size, signing)) <= {mav.MAVLINK_MSG_ID_RADIO_STATUS}
    assert state() == before


@settings(max_examples=600)
@given(st.lists(noise | unsigned | owners | damaged(unsigned), max_size=8), st.integers(1, 96))
def test_open_it_raises_nothing_and_finds_the_request_behind_anything(craft, pieces, size):
    request = mav.MAVLink_param_request_list_message(1, 1).pack(mav.MAVLink(None, 255, 190))
    assert read_all(craft, b"".join(pieces) + b"\x55" * 2 + request, size, None)[-1] == 21


def test_sound_frames_with_any_payload_raise_nothing_in_what_answers_them():
    rolls = random.Random(1)
    with station(logged=False) as ground:
        for number in READ * 30:
            payload = bytes(
                rolls.choices([0, 0, 0, 1, 1, 0x7F, 0xFF, rolls.randrange(256)], k=rolls.randint(1, 48))
            )
            ground.write(frame(mav.mavlink_map[number], payload, None))
            ground.listen(0.03)
        ground.listen(3)
        assert "Fault" not in ground.simulation.console
        assert {"PING", "MISSION_ACK", "FILE_TRANSFER_PROTOCOL"} <= {one.get_type() for one in ground.heard}
