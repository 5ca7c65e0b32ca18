format: 1
name: ferry
notes:
  - "The CPU of the VNFs with `cpu: auto` is declared from the measured table of costs, by kind and packet rate, for 80% use. One CPU unit is 0.005 of a core of the table's machine (AMD EPYC, 2 cores, x86_64, with Suricata 7.0.10)."
seed: 4
slots: 6
slot_ms: 10
eta: 1
beta: 1
migration_mbps_per_unit: 0.3
interference: {k0: 1, k1: -0.4, k2: -0.1, origin: "the defaults"}
path_loss: bottleneck
traffic: {frame_bytes: 400, bursts_per_second: 24, flows: 256, reply_every: 31, pattern: poisson, mtu: 2000}
servers:
  - {name: west, tier: edge, cpu: 30, mem: 8, x_m: 0, y_m: 0}
  - {name: east, tier: edge, cpu: 30, mem: 8, x_m: 400, y_m: 0}
  - {name: town, tier: core, cpu: 60, mem: 32, x_m: 200, y_m: 900}
links:
  - {a: west, b: east, latency_ms: 0.6, bandwidth_mbps: 400, loss: 0.01, jitter_ms: 0.05}
  - {a: west, b: town, latency_ms: 2, bandwidth_mbps: 1000}
requests:
  - name: ferry
    ingress: west
    arrival: 0
    duration: 6
    rate_mbps: 3
    latency_limit_ms: 0.5
    vnfs:
      - {name: wall, kind: firewall, cpu: 5.1, mem: 1, latency_ms: 0.1}
      - {name: ids, kind: snort, cpu: 6.6, mem: 2, latency_ms: 0.1, rules: full}
    flows:
      - {from: in, to: wall, share: 1}
      - {from: wall, to: ids, share: 1}
      - {from: ids, to: out, share: 1}
    changes:
      - {slot: 2, ingress: east}
      - {slot: 4, rate_mbps: 5}
  - name: tickets
    ingress: east
    arrival: 1
    duration: 4
    rate_mbps: 2
    latency_limit_ms: 10
    vnfs:
      - {name: nat, kind: nat, cpu: 4, mem: 1, latency_ms: 0.1}
    flows:
      - {from: in, to: nat, share: 1}
      - {from: nat, to: out, share: 1, at: town}
    traffic: {protocol: tcp, connections: 2, pattern: on-off, on_ms: 100, off_ms: 300}
