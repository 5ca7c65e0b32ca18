"""Someone else's Mininet network, on the system's Open vSwitch, until it is stopped."""

import signal

from mininet.net import Mininet
from mininet.node import OVSBridge

net = Mininet(switch=OVSBridge, controller=None)
switch = net.addSwitch("s2")
for name in ("h1", "h2"):
    net.addLink(net.addHost(name), switch)
net.start()
print("ready", flush=True)
signal.pause()
