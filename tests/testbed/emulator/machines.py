"""The CPUs of machines that we do not have."""

from testbed.emulator.host.cores import Cores

SIZES = (2, 4, 8, 16, 64)
NUMBERINGS = ("no SMT", "adjacent", "apart")


def siblings(cpus, numbering):
    """Each CPU's `thread_siblings_list`, as Linux writes it."""
    half = cpus // 2
    write = {
        "no SMT": lambda cpu: f"{cpu}\n",
        "adjacent": lambda cpu: f"{cpu & ~1}-{cpu | 1}\n",
        "apart": lambda cpu: f"{cpu % half},{cpu % half + half}\n",
    }[numbering]
    return {cpu: write(cpu) for cpu in range(cpus)}


def cores_of(cpus, numbering="no SMT"):
    return Cores.of(siblings(cpus, numbering))
