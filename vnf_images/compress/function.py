"""Deflates each packet, at a constant bit rate: what is left of the flow's share is padded."""

import zlib
from typing import Any

from vnf_images.runtime.function import Function
from vnf_images.runtime.resizing import Resizing

MAGIC = b"\xd1\xf7"
RAW_DEFLATE = -9  # no header, and a small window, which is quick to set up


class Compress(Resizing):
    def transform(self, body: bytes, size: int) -> bytes:
        deflater = zlib.compressobj(6, zlib.DEFLATED, RAW_DEFLATE, 2)
        return (MAGIC + deflater.compress(body) + deflater.flush()).ljust(size, b"\0")


def create(settings: dict[str, Any]) -> Function:
    return Compress(settings)
