"""The back end that carries nothing out: the controller's books are the whole simulation."""

from controller.model.deployment import Deployment
from controller.model.fault import Fault
from controller.model.request import Request
from controller.online.backend import MoveOutcome, SlotMeasurement


class Simulator:
    def release(self, request: Request) -> None:
        pass

    def admit(self, request: Request, deployment: Deployment) -> None:
        pass

    def migrate(self, request: Request, vnf: str, deployment: Deployment) -> MoveOutcome:
        return MoveOutcome()

    def set_fault(self, fault: Fault) -> None:
        pass

    def reroute(self, request: Request, deployment: Deployment) -> None:
        pass

    def serve(self, slot: int) -> SlotMeasurement | None:
        return None
