"""--cli: Mininet's commands and ours, on the scenario's names. Only a broken slice ends the run."""

import io
import re
import shlex
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import NoReturn

from controller.model.errors import InputError, OlaiaError
from controller.model.messages import did_you_mean, quoted
from controller.openflow import addresses
from testbed.common.text import read_text
from testbed.run.interactive.nodes import HOSTS
from testbed.run.interactive.slice import InteractiveSlice
from testbed.run.open_run import OpenRun

_FIRST_WORD = re.compile(r""""([^"]*)"|'([^']*)'|(\S+)""")
_LARGEST_SCRIPT_BYTES = 1 << 20
_SYNONYMS = {
    "?": "help",
    "quit": "exit",
    **dict.fromkeys(("intfs", "ports"), "dump"),
    **dict.fromkeys(("pingpair", "pingpairfull"), "ping"),
    "pingallfull": "pingall",
}
# Mininet's commands that would go behind the controller's back, and what to use.
_INSTEAD = {
    "iperfudp": "the scenario's own traffic is UDP, and `step` measures it",
    "switch": "take the node's links down with `link`, or fail a server in the scenario's `faults`",
}


class _Cancelled(KeyboardInterrupt):
    """Ctrl-C at a terminal, which ends a command and not the run."""


def _cancel(*_: object) -> NoReturn:
    raise _Cancelled


class Prompt(InteractiveSlice):
    """Each `do_` method is a command, and its docstring is its line in `help`."""

    def __init__(self, run: OpenRun) -> None:
        super().__init__(run)
        self._at_terminal = sys.stdin is not None and sys.stdin.isatty()
        self._commands = {n[3:]: getattr(self, n) for n in vars(Prompt) if n.startswith("do_")}
        net = self._running.net
        self._python = {"net": net, "run": self, **{host: net[host] for host in HOSTS}}
        self._python |= {"exit": sys.exit, "quit": sys.exit}  # the usual two close our input
        self._leaving = False

    def converse(self) -> None:
        """Until `exit`, or the end of the input."""
        if isinstance(sys.stdin, io.TextIOWrapper):
            with suppress(OSError):  # once read from, it keeps its settings
                sys.stdin.reconfigure(errors="replace")
        self.do_placements("")
        print("Try `pingall`, `step` or `help`. `exit` serves the remaining slots.")
        with self._completing():
            while not self._leaving and sys.stdin:
                try:
                    self._obey(self._read())
                except _Cancelled:
                    print()
                except (Exception, SystemExit) as error:
                    if self._broken or self._leaving:
                        raise
                    kind = "" if isinstance(error, OlaiaError) else f"{type(error).__name__}: "
                    print(f"*** {kind}{error}")

    def _read(self) -> str:
        self._leaving = True  # unless a line comes
        try:
            with self._cancellable():
                line = input("mininet> ")
        except EOFError:
            line = "exit"
            print(end="\n" if self._at_terminal else "")
        except _Cancelled:
            line = ""
            print()
        self._leaving, line = False, line.removeprefix("\ufeff").strip()
        if not self._at_terminal:
            print(line)
        return line

    def _obey(self, line: str) -> None:
        if line.startswith("#") or not (first := _FIRST_WORD.match(line)):
            return
        word, rest = first[first.lastindex or 0], line[first.end() :].strip()
        command = self._commands.get(_SYNONYMS.get(word, word))
        if command and first[3]:  # a quoted word is a node, even if a command has its name
            command(rest)
        elif word in _INSTEAD and not self._nodes.knows(word):
            raise InputError(f"Mininet's `{word}` is not offered: {_INSTEAD[word]}")
        elif not self._nodes.knows(word):
            hint = did_you_mean(word, [*self._commands, *self.nodes()])
            hint = hint or "; the hosts are client and server. Try `nodes` or `help`"
            raise InputError(f"no command or node is named {quoted(word)}{hint}")
        else:
            self._shell(word, rest)

    def _shell(self, node: str | None, line: str) -> None:
        if not line:
            raise InputError(f"give a command too, as in: {shlex.quote(node or 'sh')} ip address")
        command, remarks = self._nodes.command(node, line)
        for remark in remarks:
            print(f"({remark}.)")
        self._spawn(command)

    def _spawn(self, command: Sequence[str]) -> None:
        sys.stdout.flush()
        # Piped lines are for the prompt, and no command may swallow them.
        with self._cancellable():
            done = subprocess.run(command, stdin=None if self._at_terminal else subprocess.DEVNULL)
        if done.returncode:
            print(f"*** status {done.returncode}")

    @contextmanager
    def _cancellable(self) -> Iterator[None]:
        if not self._at_terminal or threading.current_thread() is not threading.main_thread():
            yield
            return
        before = signal.signal(signal.SIGINT, _cancel)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, before)

    @contextmanager
    def _completing(self) -> Iterator[None]:
        """Line editing and Tab, with no history file in root's home."""
        if not (self._at_terminal and find_spec("readline")):
            yield
            return
        import readline

        def complete(start: str, number: int) -> str | None:
            words = [*self._commands, *map(shlex.quote, self.nodes())]
            return [*(word for word in words if word.startswith(start)), None][number]

        before = readline.get_completer()
        readline.set_completer(complete)
        readline.set_completer_delims(" ")
        readline.parse_and_bind("tab: complete")
        try:
            yield
        finally:
            readline.set_completer(before)

    def _words(self, command: str, line: str, *counts: int) -> list[str]:
        words = shlex.split(line)
        if len(words) not in counts:
            raise InputError(f"usage: {self._commands[command].__doc__}")
        return words

    def do_help(self, _: str) -> None:
        """help: this list"""
        lines = [command.__doc__ or "" for command in self._commands.values()]
        for line in (
            "NODE COMMAND: a shell line in a node, as in `client ping -c3 server`",
            *lines,
        ):
            usage, _, meaning = line.partition(": ")
            print(f"  {usage:<26}{meaning}")

    def do_nodes(self, _: str) -> None:
        """nodes: the hosts, the slice's nodes, and each VNF as REQUEST/VNF"""
        print("available nodes are:", shlex.join(self.nodes()), sep="\n")

    def do_net(self, _: str) -> None:
        """net: each node's neighbours and VNFs"""
        for node in self._nodes.bridges:
            links = (
                (a if b == node else b, s) for (a, b), s in self.links().items() if node in (a, b)
            )
            neighbours = [other + ("" if state == "up" else " (down)") for other, state in links]
            vnfs = [name for name, i in self._nodes.vnfs.items() if i.budget.server.name == node]
            print(f"{node}: {', '.join(neighbours) or 'no links'}", *vnfs, sep="\n    ")

    def do_links(self, _: str) -> None:
        """links: each link, with the model's latency and bandwidth"""
        for (a, b), state in self.links().items():
            link = self._running.fabric.wire(a, b).link
            print(f"{a} <-> {b} ({state}): {link.latency_ms:g} ms, {link.bandwidth_mbps:g} Mbit/s")

    def do_dump(self, _: str) -> None:
        """dump: addresses, bridges, interfaces and process ids"""
        for host, address in zip(HOSTS, (addresses.CLIENT_IP, addresses.SERVER_RANGE), strict=True):
            pid = self._running.net[host].pid
            print(f"<Host {host}: {address} in={host}-eth0 out={host}-eth1 pid={pid}>")
        for node, bridge in self._nodes.bridges.items():
            print(f"<OVSSwitch {node}: bridge={bridge}>")
        for name, vnf in self._nodes.vnfs.items():
            where = f"{vnf.vnf.kind} on {vnf.budget.server.name}"
            print(f"<VNF {name}: {where} ports={','.join(vnf.interfaces)} pid={vnf.pid}>")

    def do_ping(self, line: str) -> None:
        """ping [TARGET]: once, through a request or a VNF"""
        path = self._nodes.path_to(*self._words("ping", line, 0, 1) or ["server"])
        with self._cancellable():
            self._show_pings({str(path): self._ping([path])[0]})

    def do_pingall(self, _: str) -> None:
        """pingall: client to server, along each path of each request"""
        self._nodes.path_to("server")  # says so if there is none
        with self._cancellable():
            self._show_pings(self.pingall())

    def _show_pings(self, times_ms: dict[str, float | None]) -> None:
        print(f"*** Ping: round trips in wall time, with latency ×{self.latency_scale:g}")
        for path, time_ms in times_ms.items():
            print(f"{path}  {'X' if time_ms is None else f'{time_ms:.1f} ms'}")
        sent, answered = len(times_ms), sum(each is not None for each in times_ms.values())
        print(f"*** Results: {1 - answered / sent:.0%} dropped ({answered}/{sent} received)")

    def do_iperf(self, line: str) -> None:
        """iperf [TARGET] [SECONDS]: TCP from the client, through a request or a VNF"""
        words = self._words("iperf", line, 0, 1, 2, 3)
        words = words[1:] if words[:1] == ["client"] else words  # Mininet's `iperf client server`
        timed = (
            words and re.fullmatch(r"\d+(\.\d+)?", words[-1]) and words[-1] not in self.placements()
        )
        seconds = float(words.pop()) if timed else 5
        if len(words) > 1:
            raise InputError(f"usage: {self.do_iperf.__doc__}")
        target = words[0] if words else "server"
        print(f"*** Iperf: TCP for {seconds:g} s through {self._nodes.path_to(target)}", flush=True)
        with self._cancellable():
            mbps = self.iperf(target, seconds)
        print(f"*** Results: {mbps:.3g} Mbits/sec on the wire. {self._conditions()}")

    def do_dpctl(self, line: str) -> None:
        """dpctl dump-flows: or another reading command of ovs-ofctl, on each switch"""
        for node, text in self.dpctl(line).items():
            print(f"*** {node} ".ljust(72, "-"), text.rstrip(), sep="\n")

    def do_link(self, line: str) -> None:
        """link A B down|up: a fault, which the controller answers"""
        answers = self.link(*self._words("link", line, 3))
        said = [
            f"{key.capitalize()}: {', '.join(names)}." for key, names in answers.items() if names
        ]
        print(*said or ["No request changed its routes."], f"It is recorded in slot {self.slot}.")

    def do_step(self, line: str) -> None:
        """step [COUNT]: decide, serve and measure the next slot"""
        (count,) = self._words("step", line, 0, 1) or ["1"]
        if not count.isdecimal():
            raise InputError(f"usage: {self.do_step.__doc__}")
        for _ in range(int(count)):
            for name, row in self.step().items():
                latency_ms = row["measured_latency_ms"]
                print(
                    f"slot {self.slot - 1}, {name}: measured {row['measured_throughput_mbps']:.3g} "
                    f"Mbit/s, {'no latency' if latency_ms is None else f'{latency_ms:.3g} ms'}; "
                    f"{row['delivered']:,} of {row['sent']:,} packets"
                    + (" (the testbed was the limit)" if row["limited"] else "")
                )

    def do_placements(self, _: str) -> None:
        """placements: where each VNF runs"""
        for request, placement in self.placements().items():
            print(f"{request}: {', '.join(f'{vnf} on {at}' for vnf, at in placement.items())}")
        slots = self._run.loop.state.scenario.slots
        print(f"{self.slot} of {slots} slots served. {self._conditions()}")

    def _conditions(self) -> str:
        limits = "on" if self.cpu_limits else "off"
        return f"CPU limits are {limits}, and latency is ×{self.latency_scale:g}."

    def do_move(self, line: str) -> None:
        """move REQUEST/VNF SERVER: migrate a VNF live"""
        *vnf, server = self._words("move", line, 2, 3)
        moved = self.move("/".join(vnf), server)
        if moved["failure"]:
            raise OlaiaError(f"the move failed, and the VNF stays: {moved['failure']}")
        print(
            f"Moved, with a pause of {moved['pause_ms']:.1f} ms. Of {moved['packets']:,} packets, "
            f"{moved['lost']} were lost by the move, {moved['overload_drops']} dropped at full "
            f"queues, {moved['duplicated']} duplicated and {moved['reordered']} reordered."
        )

    def do_exec(self, line: str) -> None:
        """exec REQUEST/VNF COMMAND: one of the image's programs, in its container"""
        vnf, *words = shlex.split(line) or self._words("exec", line, 2)
        flags = ["-it"] if self._at_terminal else []
        with self._in_container(vnf, words, *flags) as command:
            self._spawn(command)

    def do_limits(self, line: str) -> None:
        """limits [on|off]: CPU limits at the prompt; a slot always has them"""
        if line not in ("", "on", "off"):
            raise InputError(f"usage: {self.do_limits.__doc__}")
        if line:
            self.cpu_limits = line == "on"
        print(self._conditions())

    def do_sh(self, line: str) -> None:
        """sh COMMAND: a shell line beside the switches"""
        self._shell(None, line)

    def do_xterm(self, line: str) -> None:
        """xterm NODE: a terminal in a node's network"""
        (node,) = self._words("xterm", line, 1)
        self._shell(node, "xterm &")

    def do_py(self, line: str) -> None:
        """py EXPRESSION: Python, with Mininet's `net`, and `run` as in the API"""
        with self._cancellable():
            if (value := eval(line, self._python)) is not None:
                print(value)

    def do_px(self, line: str) -> None:
        """px STATEMENT: likewise"""
        with self._cancellable():
            exec(line, self._python)

    def do_source(self, line: str) -> None:
        """source FILE: the commands in a file, up to the first that is refused"""
        (name,) = self._words("source", line, 1)
        for each in read_text(Path(name), _LARGEST_SCRIPT_BYTES).splitlines():
            if not self._leaving:
                self._obey(each.strip())

    def do_time(self, line: str) -> None:
        """time COMMAND: run it, and say how long it took"""
        started = time.monotonic()
        self._obey(line)
        print(f"*** Elapsed time: {time.monotonic() - started:.3f} s")

    def do_exit(self, _: str) -> None:
        """exit: serve the remaining slots, and write the report"""
        self._leaving = True
