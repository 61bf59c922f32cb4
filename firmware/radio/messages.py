"""The MAVLink messages that the craft knows, from the common set (mavlink.io).

A row gives the number, which must be below 256, the byte that it adds to its checksum, and the payload's
layout in wire order; fields that a layout leaves off its end are zero. For a message that is received,
`target` is the field that names the system that it is for. The component's follows.
"""

from collections import namedtuple

Message = namedtuple("Message", "number checksum_byte layout target")

HEARTBEAT = Message(0, 50, b"<I5B", None)
SYS_STATUS = Message(1, 124, b"<3I2Hh6Hb", None)
PARAM_REQUEST_READ = Message(20, 214, b"<hBB16s", target=1)
PARAM_REQUEST_LIST = Message(21, 159, b"<BB", target=0)
PARAM_VALUE = Message(22, 220, b"<fHH16sB", None)
PARAM_SET = Message(23, 168, b"<fBB16sB", target=1)
RAW_IMU = Message(27, 144, b"<Q9h", None)
ATTITUDE = Message(30, 39, b"<I6f", None)
SERVO_OUTPUT_RAW = Message(36, 222, b"<I4H", None)
MISSION_REQUEST_LIST = Message(43, 132, b"<3B", target=0)
MISSION_COUNT = Message(44, 221, b"<H3B", target=1)
MISSION_ACK = Message(47, 153, b"<4B", None)
RC_CHANNELS = Message(65, 118, b"<I18HBB", None)
REQUEST_DATA_STREAM = Message(66, 148, b"<H4B", target=1)
VFR_HUD = Message(74, 20, b"<4fhH", None)
COMMAND_INT = Message(75, 158, b"<4f2ifHBB", target=8)
COMMAND_LONG = Message(76, 152, b"<7fHBB", target=8)
COMMAND_ACK = Message(77, 143, b"<HBBiBB", None)
ATTITUDE_TARGET = Message(83, 22, b"<I8fB", None)
AUTOPILOT_VERSION = Message(148, 178, b"<QQI", None)
STATUSTEXT = Message(253, 83, b"<B50s", None)

RECEIVED = {
    row.number: row for row in globals().values() if isinstance(row, Message) and row.target is not None
}
