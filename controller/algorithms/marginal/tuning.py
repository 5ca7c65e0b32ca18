"""The constants of `marginal`.

Tuned on seeds 101 to 104 of the standard workload, under `bottleneck` with measured coefficients.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # Mbit/s charged for carrying 1 Mbit/s over one link, where bandwidth is scarce.
    bandwidth_price: float = 0.06
    # What later requests will lose by the capacity taken, relative to what present ones do.
    crowding_price: float = 0.2
    # An empty server is worth this share of a mean request's throughput to someone else.
    solitude_price: float = 0.1
    # The last unit of a server's CPU, or memory, against the mean throughput that a unit brings.
    last_cpu_price: float = 0.3
    last_mem_price: float = 0.25
    # Likewise any unit of CPU, for each unit of load above a half. It defers the poorest yields.
    overload_price: float = 0.25
    # Neighbours come and go, so easing interference must pay within this share of a turnover.
    lasting_share: float = 0.25
    # The share of a moving user's time in reach that cutting its chain is taken to lose.
    cut_price: float = 0.3

    shortlist_size: int = 16  # servers kept for each of two sizes of segment
    routing_attempts: int = 6  # failed placements before a plan is given up
    most_for_restart: int = 12  # requests in a last batch that is also tried in another order
    retries_per_release: int = 3
    ageing: float = 0.1  # how much each failure lowers a waiting request's priority
    sources_per_release: int = 2  # crowded servers looked at for a move
    room_tries: int = 2  # VNFs tried as the one to make way for a request
