from itertools import product

from controller.engine.books.confinement import Confinement
from controller.engine.books.demand import Demand
from controller.engine.books.embedding import Embedding
from controller.engine.books.ledger import Ledger
from controller.model.interference import Interference
from controller.routing.network import Network
from tests.controller.builders import random_scenario


def first_placement(ledger, demand):
    for servers in product(range(ledger.network.server_count), repeat=len(demand.cpu)):
        embedding = Embedding(ledger, demand)
        if all(embedding.place((vnf,), server) for vnf, server in enumerate(servers)):
            return embedding
        embedding.clear()
    return None


def test_a_confined_request_has_no_placement_at_all():
    verdicts = []
    for seed in range(10):
        case = random_scenario(seed, servers=4, requests=12, most_vnfs=3)
        ledger = Ledger(Network(case.slice), Interference())
        for request in case.requests:
            demand = Demand(request, ledger.network.index)
            verdicts.append(Confinement(ledger, demand).search())
            assert not (first_placement(ledger, demand) and verdicts[-1])
    assert 20 < sum(verdicts) < 100
