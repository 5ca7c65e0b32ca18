"""Checks vehicles' messages, and keeps each vehicle's last position."""

import struct
import zlib
from typing import Any

from vnf_images.runtime import frames
from vnf_images.runtime.function import Function

_MAGIC = b"V2X1"
_MESSAGE = struct.Struct("!4sIfff")  # magic, vehicle, latitude, longitude, speed; then a CRC-32
_CRC = struct.Struct("!I")
_TOP_SPEED_MPS = 100


def vehicle_message(vehicle: int, latitude: float, longitude: float, speed_mps: float) -> bytes:
    message = _MESSAGE.pack(_MAGIC, vehicle, latitude, longitude, speed_mps)
    return message + _CRC.pack(zlib.crc32(message))


class Driving(Function):
    def handle(self, frame: bytes, reply: bool) -> bytes | None:
        body = frames.body(frame)
        if reply or body is None or not body.startswith(_MAGIC):
            return frame
        message = body[: _MESSAGE.size]
        if body[_MESSAGE.size : _MESSAGE.size + _CRC.size] != _CRC.pack(zlib.crc32(message)):
            return self.drop("damaged message")
        _, _, latitude, longitude, speed_mps = _MESSAGE.unpack(message)
        if not (abs(latitude) <= 90 and abs(longitude) <= 180 and 0 <= speed_mps <= _TOP_SPEED_MPS):
            return self.drop("impossible position or speed")
        self.state.put(message[4:8], message[8:])
        return frame


def create(settings: dict[str, Any]) -> Function:
    return Driving(settings)
