"""The MAVLink messages that the craft knows, from the common set (mavlink.io).

A row gives the number, the byte that it adds to its checksum, and the payload's layout in wire order;
fields that a layout leaves off its end are zero. For a message that is received, the number is below 256,
and `target` is the field that names the system that it is for. The component's follows.
"""

from collections import namedtuple

from viper import const

Message = namedtuple("Message", "number checksum_byte layout target")
_NO_FIELD = const(99)  # it is for everyone

HEARTBEAT = Message(0, 50, b"<I5B", target=_NO_FIELD)
SYS_STATUS = Message(1, 124, b"<3I2Hh6Hb", None)
PING = Message(4, 237, b"<QIBB", target=2)
PARAM_REQUEST_READ = Message(20, 214, b"<hBB16s", target=1)
PARAM_REQUEST_LIST = Message(21, 159, b"<BB", target=0)
PARAM_VALUE = Message(22, 220, b"<fHH16sB", None)
PARAM_SET = Message(23, 168, b"<fBB16sB", target=1)
RAW_IMU = Message(27, 144, b"<Q9h", None)
ATTITUDE = Message(30, 39, b"<I6f", None)
GLOBAL_POSITION_INT = Message(33, 104, b"<I4i3hH", None)
SERVO_OUTPUT_RAW = Message(36, 222, b"<I4H", None)
MISSION_REQUEST_LIST = Message(43, 132, b"<3B", target=0)
MISSION_COUNT = Message(44, 221, b"<H3B", target=1)
MISSION_CLEAR_ALL = Message(45, 232, b"<3B", target=0)
MISSION_ACK = Message(47, 153, b"<4B", None)
RC_CHANNELS = Message(65, 118, b"<I18HBB", None)
REQUEST_DATA_STREAM = Message(66, 148, b"<H4B", target=1)
VFR_HUD = Message(74, 20, b"<4fhH", None)
COMMAND_INT = Message(75, 158, b"<4f2ifHBB", target=8)
COMMAND_LONG = Message(76, 152, b"<7fHBB", target=8)
COMMAND_ACK = Message(77, 143, b"<HBBiBB", None)
ATTITUDE_TARGET = Message(83, 22, b"<I8fB", None)
RADIO_STATUS = Message(109, 185, b"<HH3B", target=_NO_FIELD)
FILE_TRANSFER_PROTOCOL = Message(110, 84, b"<3BH6BI6s", target=1)
TIMESYNC = Message(111, 34, b"<qqBB", target=2)
LOG_REQUEST_LIST = Message(117, 128, b"<HHBB", target=2)
LOG_ENTRY = Message(118, 56, b"<II3H", None)
LOG_REQUEST_DATA = Message(119, 116, b"<IIHBB", target=3)
LOG_DATA = Message(120, 134, b"<IHB90s", None)
LOG_ERASE = Message(121, 237, b"<BB", target=0)
LOG_REQUEST_END = Message(122, 203, b"<BB", target=0)
BATTERY_STATUS = Message(147, 154, b"<iih10Hh3BbiB", None)
AUTOPILOT_VERSION = Message(148, 178, b"<QQI", None)
NAMED_VALUE_FLOAT = Message(251, 170, b"<If10s", None)
STATUSTEXT = Message(253, 83, b"<B50s", None)
PROTOCOL_VERSION = Message(300, 217, b"<3H", None)
AVAILABLE_MODES = Message(435, 134, b"<II3B35s", None)
CURRENT_MODE = Message(436, 193, b"<IIB", None)

RECEIVED = {
    row.number: row for row in globals().values() if isinstance(row, Message) and row.target is not None
}
