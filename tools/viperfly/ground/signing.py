"""The ground's side of MAVLink 2 signing. pymavlink signs; checking is done here.

pymavlink notes a timestamp before it looks at the signature, so one forgery could shut the craft out.
"""

import hashlib
import hmac
import time

from viperfly.ground.frames import Message, mavlink

_EPOCH_S = 1_420_070_400  # 2015
_TICKS_A_SECOND = 100_000


def timestamp_now() -> int:
    return max(round((time.time() - _EPOCH_S) * _TICKS_A_SECOND), 0)


def is_signed(message: Message) -> bool:
    return bool(message.get_header().incompat_flags & mavlink.MAVLINK_IFLAG_SIGNED)


def is_signed_with(message: Message, key: bytes) -> bool:
    frame = bytes(message.get_msgbuf())
    return is_signed(message) and hmac.compare_digest(
        hashlib.sha256(key + frame[:-6]).digest()[:6], frame[-6:]
    )


class Signer:
    """The craft's clock jumps to ours when it hears us, so what it signed before then is of no use again."""

    def __init__(self, key: bytes, encoder: Message, first: Message) -> None:
        self.key = key
        self._signing = encoder.signing
        self._signing.secret_key, self._signing.sign_outgoing = key, True
        self._newest = max(_timestamp(first), timestamp_now())

    def prepare(self) -> None:
        """Before each frame is packed."""
        self._signing.timestamp = max(self._signing.timestamp, self._newest + 1, timestamp_now())

    def is_new(self, message: Message) -> bool:
        """Of a frame that bears the key's signature."""
        if _timestamp(message) <= self._newest:
            return False
        self._newest = _timestamp(message)
        return True


def _timestamp(message: Message) -> int:
    return int.from_bytes(message.get_msgbuf()[-12:-6], "little")
