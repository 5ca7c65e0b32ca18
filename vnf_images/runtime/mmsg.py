"""recvmmsg, sendmmsg and their structures. Python's sockets lack them, as do its libraries."""

import ctypes
from ctypes import c_int, c_size_t, c_uint, c_uint8, c_uint16, c_uint32, c_void_p

_libc = ctypes.CDLL(None, use_errno=True)
recvmmsg, sendmmsg = _libc.recvmmsg, _libc.sendmmsg
recvmmsg.argtypes = [c_int, c_void_p, c_uint, c_int, c_void_p]
sendmmsg.argtypes = [c_int, c_void_p, c_uint, c_int]


class Iovec(ctypes.Structure):
    _fields_ = (("base", c_size_t), ("size", c_size_t))


class Header(ctypes.Structure):
    """struct msghdr, with its pointers as numbers."""

    _fields_ = (
        *(("name", c_size_t), ("name_size", c_uint), ("iov", c_size_t), ("iov_count", c_size_t)),
        *(("control", c_size_t), ("control_size", c_size_t), ("flags", c_int)),
    )


class Message(ctypes.Structure):
    """struct mmsghdr."""

    _fields_ = (("header", Header), ("size", c_uint))


class ControlHeader(ctypes.Structure):
    """struct cmsghdr."""

    _fields_ = (("size", c_size_t), ("level", c_int), ("type", c_int))


class Auxdata(ctypes.Structure):
    """PACKET_AUXDATA. The kernel takes a frame's outer VLAN tag off, and reports it only here."""

    _fields_ = (
        *(("header", ControlHeader), ("unused", c_uint8 * 16)),
        *(("vlan_control", c_uint16), ("vlan_type", c_uint16), ("padding", c_uint32)),
    )
