"""An algorithm of your own.

.venv/bin/olaia simulate autonomous --algorithm examples/my_placer.py:MyPlacer
"""

from collections.abc import Iterator

from controller.api import Move, Place, View


class MyPlacer:
    """Keep each request whole, on the server where the slice gains most. Move when it pays."""

    def decide(self, view: View) -> Iterator[Place | Move]:
        servers = [server.name for server in view.slice.servers]
        for request in sorted(view.waiting, key=lambda request: -request.rate_mbps):
            vnfs = [vnf.name for vnf in request.vnfs]
            options = [Place(request.name, dict.fromkeys(vnfs, server)) for server in servers]
            best = max(options, key=lambda option: view.gain_mbps(option) or 0)
            if (view.gain_mbps(best) or 0) > 0:  # None means that a limit would break
                yield best

        for request in view.serving:
            slots_left = min(request.arrival + request.duration, view.slots) - view.slot
            vnf = request.vnfs[-1].name
            for server in view.legal_servers(request.name, vnf):
                move = Move(request.name, vnf, server)
                if view.vnf_count(server) == 0 or request.name in view.late:
                    gain = (view.gain_mbps(move) or 0) * slots_left
                    if gain > view.beta * view.move_cost_mbps(move):
                        yield move
                        break
