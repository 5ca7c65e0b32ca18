"""The base of the VNFs that change a stream's rate, by changing its packets' size."""

from vnf_images.runtime import frames
from vnf_images.runtime.function import Function


class Resizing(Function):
    """Rewrites the body of numbered packets; `gain` is the shares out ÷ the shares in."""

    def transform(self, body: bytes, size: int) -> bytes:
        """A new body, of `size` bytes if the content allows it."""
        raise NotImplementedError

    def handle(self, frame: bytes, reply: bool) -> bytes | None:
        body = frames.body(frame)
        if reply or not body:
            return frame
        largest_bytes = 14 + self.settings.get("mtu", 1500)
        frame_bytes = min(largest_bytes, round(len(frame) * self.settings["gain"]))
        try:
            new_body = self.transform(body, max(1, frame_bytes - frames.BODY_OFFSET))
        except ValueError as error:
            return self.drop(str(error))
        if frames.BODY_OFFSET + len(new_body) > largest_bytes:
            return self.drop("too large")
        return frames.with_body(frame, new_body)


def resample(samples: bytes, size: int) -> bytes:
    """Nearest-neighbour scaling."""
    count = len(samples)
    return bytes([samples[index * count // size] for index in range(size)])
