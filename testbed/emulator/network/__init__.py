"""Mininet, Open vSwitch, the OpenFlow controller and the delay line."""
