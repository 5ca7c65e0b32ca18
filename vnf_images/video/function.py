"""The video optimizer: requantizes each packet's samples to 6 bits, and scales them."""

from typing import Any

from vnf_images.compress.function import MAGIC
from vnf_images.runtime.function import Function
from vnf_images.runtime.resizing import Resizing, resample

_SIX_BITS = bytes(sample & 0xFC for sample in range(256))


class Video(Resizing):
    def transform(self, body: bytes, size: int) -> bytes:
        if body.startswith(MAGIC):  # compressed, so it holds no samples
            return body.ljust(size, b"\0")
        samples = body.translate(_SIX_BITS)
        return samples if size == len(samples) else resample(samples, size)


def create(settings: dict[str, Any]) -> Function:
    return Video(settings)
