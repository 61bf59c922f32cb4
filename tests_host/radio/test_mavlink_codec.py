"""The board's MAVLink framing, held against pymavlink in both directions."""

import re
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymavlink.dialects.v10 import common as mav1
from pymavlink.dialects.v20 import development as mav

from viperfly import onboard

importer = onboard.Importer(checked=True)
codec, messages = importer.load("firmware.radio.mavlink"), importer.load("firmware.radio.messages")
ROWS = {name: row for name, row in vars(messages).items() if isinstance(row, messages.Message)}

REQUESTS = (4, 20, 21, 23, 43, 44, 45, 66, 75, 76, 117, 119, 121, 122)
FOR_EVERYONE = (0, 109)
REPORTS = (0, 1, 4, 22, 27, 30, 33, 36, 44, 47, 65, 74, 77, 83, 118, 147, 148, 253, 435, 436)
# pymavlink lacks the first, and the newer fields of the second; it takes the others' payloads as plain bytes.
TESTED_AS_ANSWERS = ("PROTOCOL_VERSION", "TIMESYNC", "FILE_TRANSFER_PROTOCOL", "LOG_DATA")


def packed(message, dialect=mav):
    return message.pack(dialect.MAVLink(None, 250, 190))


def set_request(system=1, component=1):
    return packed(mav.MAVLink_param_set_message(system, component, b"ANGLE_P", 6.0, 9))


def decode_all(pieces):
    requests, data = [], b""
    for piece in pieces:
        request, data = codec.decode(data + piece)
        while request:
            requests.append(request)
            request, data = codec.decode(data)
        assert len(data) < 60
    return requests


def spelt_out(layout):
    return [kind for count, kind in re.findall(r"(\d*)([a-zA-Z])", layout) for _ in range(int(count or 1))]


@pytest.mark.parametrize("name", [name for name in ROWS if name not in TESTED_AS_ANSWERS])
def test_each_row_of_the_table_is_as_pymavlink_has_it(name):
    row, kind = ROWS[name], mav.mavlink_map[getattr(mav, f"MAVLINK_MSG_ID_{name}")]
    assert (row.number, row.checksum_byte) == (kind.id, kind.crc_extra)
    ours = spelt_out(row.layout.decode())
    assert ours == spelt_out(kind.unpacker.format)[: len(ours)]
    assert (row.target is not None) == (row.number in REQUESTS + FOR_EVERYONE)
    if row.number in REQUESTS:
        assert kind.ordered_fieldnames[row.target :][:2] == ["target_system", "target_component"]


@given(st.sampled_from(REPORTS), st.lists(st.integers(0, 100), min_size=80, max_size=80), st.integers(0, 255))
def test_pymavlink_writes_the_same_frames(number, content, sequence):
    kind = mav.mavlink_map[number]
    (row,) = (row for row in ROWS.values() if row.number == number)
    payload = bytes(content[: 1 + sequence % struct.calcsize(row.layout)]).ljust(kind.unpacker.size, b"\0")
    frame = codec.encode(row, struct.unpack_from(row.layout, payload), sequence)

    message = mav.MAVLink(None).decode(bytearray(frame))
    writer = mav.MAVLink(None, 1, 1)
    writer.seq = sequence
    assert message.get_msgId() == number
    assert message._pack(writer, kind.crc_extra, payload) == frame


@pytest.mark.parametrize("dialect", [mav1, mav])
@pytest.mark.parametrize("number", REQUESTS)
@pytest.mark.parametrize("target", [(1, 1), (0, 0), (1, 0), (2, 1), (1, 2)])
def test_it_reads_what_pymavlink_addresses_to_it(dialect, number, target):
    kind = dialect.mavlink_map[number]
    fields = {name: b"ANGLE_P" if name == "param_id" else 7 for name in kind.fieldnames}
    fields |= {"target_system": target[0], "target_component": target[1]}
    payload = kind.unpacker.pack(*(fields[name] for name in kind.ordered_fieldnames))

    requests = decode_all([packed(kind(**fields), dialect)])

    sent = struct.unpack_from(messages.RECEIVED[number].layout, payload + bytes(4))
    expected = [] if 2 in target else [(number, sent, (250, 190))]
    assert [(request.message.number, request.fields, request.sender) for request in requests] == expected


def test_a_frame_may_arrive_a_byte_at_a_time():
    frames = set_request() * 3
    assert len(decode_all(frames[index : index + 1] for index in range(len(frames)))) == 3


def test_a_cut_frame_does_not_hold_up_the_next():
    short = packed(mav.MAVLink_param_request_list_message(1, 1))
    for length in range(len(set_request())):
        assert [request.message.number for request in decode_all([set_request()[:length], short])] == [21]


def test_no_flipped_bit_or_lost_byte_gets_through():
    frame = set_request()
    spoilt = [frame[:index] + frame[index + 1 :] for index in range(len(frame))]
    spoilt += [(int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame)) for bit in range(8 * len(frame))]
    for data in spoilt:
        assert len(decode_all([data, frame])) == 1


def test_with_no_key_signed_frames_are_passed_over_and_the_radios_reports_are_read():
    signer = mav.MAVLink(None, 250, 190)
    signer.signing.secret_key, signer.signing.sign_outgoing = bytes(32), True
    signed = mav.MAVLink_param_request_list_message(1, 1).pack(signer)
    status = packed(mav.MAVLink_radio_status_message(*[0xFD] * 7))
    assert [request.message.number for request in decode_all([signed, status, set_request()])] == [109, 23]
