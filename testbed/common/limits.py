"""How large an input may be. Each limit is far above the paper's largest experiment."""

MIB = 1 << 20

SCENARIO_BYTES = 256 * MIB
TOPOLOGY_BYTES = 32 * MIB
TRACE_BYTES = 4096 * MIB  # unpacked; Alibaba's whole batch_task.csv is under 1 GiB
MOBILITY_BYTES = 2048 * MIB  # unpacked; about 15 million of SUMO's positions
SAMPLES_BYTES = 64 * MIB
RULES_BYTES = 128 * MIB
COPIED_BYTES = 2048 * MIB  # all the files that a run's containers get
LINE_CHARACTERS = MIB

NESTING = 20
KEYS_IN_MAPPING = 100
ALIASED_VALUES = 5_000_000  # what all of a file's aliases expand to
TOPOLOGY_VALUES = 1_000_000  # XML elements, or GML keys
NAME_CHARACTERS = 200
NOTES = 1_000
KINDS = 1_000
FILES_IN_FOLDER = 10_000
FAULTS = 100_000

SERVERS = 10_000  # and as many switches
LINKS = 200_000
REQUESTS = 1_000_000
SLOTS = 10_000_000
IMPLIED_SLOTS = 100_000  # where only the requests' windows say how long the run is
SLOTS_AFTER_LAST_ARRIVAL = 1_000_000  # in a trace; a longer window means "for ever"
POSITIONS = 20_000_000  # of all vehicles, at one a slot
HANDOVERS = 2_000_000
SPEED_KMH = 2_000
VNFS_IN_REQUEST = 200
FLOWS_IN_REQUEST = 2_000
CHANGES_IN_REQUEST = 100_000
PATHS_IN_REQUEST = 1_000

# Products and quotients of numbers in this range stay finite.
LARGEST_NUMBER = 1e12
SMALLEST_POSITIVE = 1e-12
