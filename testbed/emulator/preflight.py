"""What stops an emulation, found before the machine is set up or a folder is made."""

from controller.model.scenario import Scenario
from testbed.emulator.options import EmulationOptions


def check_emulable(scenario: Scenario, options: EmulationOptions) -> None:
    """Raises InputError. It needs neither root nor Docker."""
    # Here, so that a simulation does not wait for Docker's and Mininet's libraries to load.
    from testbed.emulator.capture import resolve_places
    from testbed.emulator.lab import Cores
    from testbed.emulator.scales import cpu_scale

    cpu_scale(scenario, options, len(Cores.of_this_machine().vnfs))
    resolve_places(scenario, options.capture)
