"""The Ryu app: it sends the rules that it is given, and answers once the switches have them.

    python -m controller.openflow.app os-ken|ryu CONTROL_SOCKET PORT

Ryu 4.34 runs it from an environment of its own, so it imports nothing else of ours.
"""

import importlib
import json
import sys
from typing import Any

FRAMEWORK = "ryu" if sys.argv[1:2] == ["ryu"] else "os_ken"
if FRAMEWORK == "ryu":
    # Ryu imports a name that eventlet has since dropped.
    importlib.import_module("eventlet.wsgi").__dict__.setdefault("ALREADY_HANDLED", None)


def _load(module: str) -> Any:
    return importlib.import_module(f"{FRAMEWORK}.{module}")


hub = _load("lib.hub")
if hasattr(hub, "patch"):  # green threads; current os-ken has native ones
    hub.patch(thread=False)
app_manager = _load("base.app_manager")
ofp_event = _load("controller.ofp_event")
handler = _load("controller.handler")
ofp = _load("ofproto.ofproto_v1_3")
parser = _load("ofproto.ofproto_v1_3_parser")
_App: Any = app_manager.RyuApp if FRAMEWORK == "ryu" else app_manager.OSKenApp

_WAIT_SECONDS = 20


def flow_mod(datapath: Any, cookie: int, rule: dict[str, Any]) -> Any:
    actions = []
    if rule["tag"]:
        actions.append(parser.OFPActionSetField(eth_dst=rule["tag"]))
    if rule["output"]:
        actions.append(parser.OFPActionOutput(rule["output"]))
    instructions = []
    if rule["meter"]:
        instructions.append(parser.OFPInstructionMeter(rule["meter"]))
    if actions:
        instructions.append(parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions))
    if rule["goto"]:
        instructions.append(parser.OFPInstructionGotoTable(rule["goto"]))
    fields = {k: tuple(v) if isinstance(v, list) else v for k, v in rule["match"].items()}
    return parser.OFPFlowMod(
        datapath,
        cookie=cookie,
        table_id=rule["table"],
        priority=rule["priority"],
        match=parser.OFPMatch(**fields),
        instructions=instructions,
    )


def flow_removal(datapath: Any, cookie: int) -> Any:
    return parser.OFPFlowMod(
        datapath,
        cookie=cookie,
        cookie_mask=(1 << 64) - 1,
        table_id=ofp.OFPTT_ALL,
        command=ofp.OFPFC_DELETE,
        out_port=ofp.OFPP_ANY,
        out_group=ofp.OFPG_ANY,
    )


class RuleApp(_App):
    """Its public methods are the calls of the control socket."""

    OFP_VERSIONS = (ofp.OFP_VERSION,)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._datapaths: dict[int, Any] = {}
        self._barriers: dict[tuple[int, int], Any] = {}
        self._errors: list[str] = []
        self._statistics: list[tuple[int, Any]] = []

    @handler.set_ev_cls(ofp_event.EventOFPStateChange, handler.MAIN_DISPATCHER)
    def _connected(self, event: Any) -> None:
        self._datapaths[event.datapath.id] = event.datapath

    @handler.set_ev_cls(ofp_event.EventOFPBarrierReply, handler.MAIN_DISPATCHER)
    def _barrier_passed(self, event: Any) -> None:
        answers = self._barriers.pop((event.msg.datapath.id, event.msg.xid), None)
        if answers is not None:
            answers.put(None)

    @handler.set_ev_cls(ofp_event.EventOFPErrorMsg, handler.MAIN_DISPATCHER)
    def _refused(self, event: Any) -> None:
        error = event.msg
        self._errors.append(f"switch {error.datapath.id}: error {error.type}, code {error.code}")

    @handler.set_ev_cls(
        [ofp_event.EventOFPFlowStatsReply, ofp_event.EventOFPMeterStatsReply],
        handler.MAIN_DISPATCHER,
    )
    def _listed(self, event: Any) -> None:
        self._statistics += [(event.msg.datapath.id, entry) for entry in event.msg.body]

    def _datapath(self, dpid: int) -> Any:
        for _ in range(_WAIT_SECONDS * 50):
            if dpid in self._datapaths and self._datapaths[dpid].is_active:
                return self._datapaths[dpid]
            hub.sleep(0.02)
        raise RuntimeError(f"switch {dpid} is not connected")

    def _send(self, messages: list[Any]) -> None:
        """Send them in order, then wait for a barrier on every switch that got one."""
        for message in messages:
            message.datapath.send_msg(message)
        # A queue, since the time limit of os-ken's Event cannot interrupt a native thread.
        answers, datapaths = hub.Queue(), {message.datapath for message in messages}
        for datapath in datapaths:
            barrier = parser.OFPBarrierRequest(datapath)
            self._barriers[datapath.id, datapath.set_xid(barrier)] = answers
            datapath.send_msg(barrier)
        try:
            for _ in datapaths:
                answers.get(timeout=_WAIT_SECONDS)
        except hub.QueueEmpty:
            raise RuntimeError(f"a switch did not answer a barrier in {_WAIT_SECONDS} s") from None
        errors, self._errors = self._errors, []
        if errors:
            raise RuntimeError(f"OpenFlow {errors[0]}")

    def version(self) -> str:
        return str(importlib.import_module("importlib.metadata").version(FRAMEWORK))

    def add_meters(self, meters: list[list[int]]) -> None:
        flags = ofp.OFPMF_KBPS | ofp.OFPMF_BURST | ofp.OFPMF_STATS
        self._send(
            [
                parser.OFPMeterMod(
                    self._datapath(dpid),
                    flags=flags,
                    meter_id=meter,
                    bands=[parser.OFPMeterBandDrop(rate=kbps, burst_size=burst_kbit)],
                )
                for dpid, meter, kbps, burst_kbit in meters
            ]
        )

    def add_rules(self, rules: list[tuple[int, dict[str, Any]]]) -> None:
        self._send([flow_mod(self._datapath(rule["dpid"]), cookie, rule) for cookie, rule in rules])

    def remove_rules(self, groups: list[list[int]]) -> None:
        self._send([flow_removal(self._datapath(dpid), cookie) for dpid, cookie in groups])

    def reconcile(self, rules: list[tuple[int, dict[str, Any]]]) -> None:
        """Make the switches hold just these. A rule that is added again replaces itself."""
        self.add_rules(rules)
        wanted = {(rule["dpid"], cookie) for cookie, rule in rules}
        dpids = {dpid for dpid, _ in wanted}
        flows = self._ask([parser.OFPFlowStatsRequest(self._datapath(dpid)) for dpid in dpids])
        found = {(dpid, flow.cookie) for dpid, flow in flows}
        self.remove_rules([list(group) for group in found - wanted])

    def meter_drops(self, dpids: list[int]) -> list[list[int]]:
        """Each meter of these switches, and the packets that it has dropped."""
        meters = self._ask([parser.OFPMeterStatsRequest(self._datapath(dpid)) for dpid in dpids])
        return [[meter.meter_id, meter.band_stats[0].packet_band_count] for _, meter in meters]

    def _ask(self, requests: list[Any]) -> list[tuple[int, Any]]:
        self._statistics = []
        self._send(requests)
        return self._statistics


def _serve(app: RuleApp, path: str) -> None:
    socket = importlib.import_module("socket")  # after the framework has patched it
    listener = socket.socket(socket.AF_UNIX)
    listener.bind(path)
    listener.listen()
    offered = (app.version, app.add_meters, app.add_rules, app.remove_rules, app.reconcile)
    calls = {call.__name__: call for call in (*offered, app.meter_drops)}
    while True:
        connection, _ = listener.accept()
        with connection:
            for line in connection.makefile("rb"):
                name, arguments = json.loads(line)
                try:
                    answer = {"result": calls[name](**arguments)}
                except RuntimeError as error:
                    answer = {"error": str(error)}
                connection.sendall(json.dumps(answer).encode() + b"\n")


def main() -> None:
    path, port = sys.argv[2:]
    _load("controller.controller")  # registers the options below
    _load("cfg").CONF(["--ofp-listen-host", "127.0.0.1", "--ofp-tcp-listen-port", port])
    manager = app_manager.AppManager.get_instance()
    manager.load_apps([f"{FRAMEWORK}.controller.ofp_handler"])
    manager.applications_cls[RuleApp.__name__] = RuleApp
    manager.instantiate_apps(**manager.create_contexts())
    _serve(manager.applications[RuleApp.__name__], path)


if __name__ == "__main__":
    main()
