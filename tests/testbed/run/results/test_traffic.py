from dataclasses import replace

from controller.model.emulation_settings import TrafficShape
from testbed.run.results.traffic import drop_rows, traffic_rows, traffic_sentences, what_is_sent
from tests.controller.builders import random_scenario


def test_goodput_and_drops_are_summed_up_and_declared_loss_is_named_as_such():
    scenario = random_scenario(1)
    tcp = replace(scenario.requests[0], name="up", traffic=TrafficShape(protocol="tcp"))
    scenario = replace(scenario, requests=(tcp, replace(tcp, name="plain", traffic=None)))
    slots = [
        {"request": "up", "sent": 10, "delivered": 4, "goodput_mbps": 1.0, "retransmitted": 2},
        {"request": "up", "sent": 10, "delivered": 8, "goodput_mbps": 2.0, "retransmitted": 1},
        {"request": "plain", "sent": 9, "delivered": 7, "lost_on_links": 2},
    ]
    rows = traffic_rows([{"name": "up"}, {"name": "plain"}], what_is_sent(scenario), slots)
    keys = ("sent", "delivered", "lost_on_links", "retransmitted", "goodput_mbps", "own_shape")
    assert [[row[key] for key in keys] for row in rows] == [
        [20, 12, None, 3, 1.5, True],
        [9, 7, 2, None, None, False],
    ]
    reports = [{"request": "up", "vnfs": {"fw": {"queue_drops": 0, "dropped": {"no mapping": 3}}}}]
    drops = drop_rows(reports * 2, [("link a–b", "its declared loss", 9)])
    assert list(traffic_sentences({"request_traffic": rows, "drops": drops})) == [
        "Measured TCP goodput, in Mbit/s: up 1.50.",
        "Dropped packets: 9 at link a–b (its declared loss); 6 at VNF fw of up (no mapping).",
    ]
