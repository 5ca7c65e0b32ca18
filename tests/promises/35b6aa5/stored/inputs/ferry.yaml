# Users who move, CPU from measured costs, lossy links and a request's own traffic.
name: ferry
slots: 6
seed: 4
path_loss: bottleneck
traffic: {frame_bytes: 400, pattern: poisson, mtu: 2000}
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
    changes: [{slot: 2, ingress: east}, {slot: 4, rate_mbps: 5}]
    vnfs:
      - {name: wall, kind: firewall, cpu: auto, mem: 1, latency_ms: 0.1}
      - {name: ids, kind: snort, cpu: auto, mem: 2, latency_ms: 0.1, rules: full}
    flows:
      - {from: in, to: wall, share: 1}
      - {from: wall, to: ids, share: 1}
      - {from: ids, to: out, share: 1}
  - name: tickets
    ingress: east
    arrival: 1
    duration: 4
    rate_mbps: 2
    latency_limit_ms: 10
    traffic: {protocol: tcp, connections: 2, pattern: on-off, on_ms: 100, off_ms: 300}
    vnfs: [{name: nat, kind: nat, cpu: 4, mem: 1, latency_ms: 0.1}]
    flows: [{from: in, to: nat, share: 1}, {from: nat, to: out, share: 1, at: town}]
