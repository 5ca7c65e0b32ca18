"""Poke a running slice from Python: sudo .venv/bin/python examples/running_slice.py"""

from pathlib import Path

from testbed import api

scenario = api.load_scenario(Path(__file__).with_name("triangle.yaml"))

with api.start_slice(scenario) as run:  # it has served one slot, and traffic goes on flowing
    print(run.placements())
    print(f"ping: {run.ping('car')} ms; TCP: {run.iperf('car', seconds=2):.1f} Mbit/s")

    print("lost by a move:", run.move("car/nat", "c1")["lost"])
    print(run.link("e1", "c1", "down"))  # the controller finds new routes, or evicts
    print(run.step()["car"])  # serve and measure the next slot
    run.link("e1", "c1", "up")

    print(run.exec("car/nat", "ls /sys/class/net").stdout.split())

print(api.load_run(run.folder).table("faults"))
