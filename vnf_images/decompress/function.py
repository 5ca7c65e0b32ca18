"""Inflates what `compress` deflated. Any other packet counts as coded video, and is scaled up."""

import zlib
from typing import Any

from vnf_images.compress.function import MAGIC, RAW_DEFLATE
from vnf_images.runtime.function import Function
from vnf_images.runtime.resizing import Resizing, resample
from vnf_images.runtime.sockets import MAX_FRAME_BYTES


class Decompress(Resizing):
    def transform(self, body: bytes, size: int) -> bytes:
        if not body.startswith(MAGIC):
            return resample(body, size)
        inflater = zlib.decompressobj(RAW_DEFLATE)
        try:
            original = inflater.decompress(body[len(MAGIC) :], MAX_FRAME_BYTES)
        except zlib.error:
            raise ValueError("damaged compressed data") from None
        if not inflater.eof:
            raise ValueError("damaged compressed data")
        return original.ljust(size, b"\0")


def create(settings: dict[str, Any]) -> Function:
    return Decompress(settings)
