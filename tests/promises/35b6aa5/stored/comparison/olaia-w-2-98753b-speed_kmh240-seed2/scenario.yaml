format: 1
name: highway
notes:
  - "The slice is synthetic, drawn with seed 2."
  - "The requests are synthetic: 1 cars."
  - "The cars drive at 240 km/h, each within 15%, and turn round at the last site. A slot is 1 s of driving. Hand-overs: 1."
  - "The CPU of the VNFs is declared from the measured table of costs, by kind and packet rate, for 80% use. One CPU unit is 0.005 of a core of the table's machine (AMD EPYC, 2 cores, x86_64, with Suricata 7.0.10)."
  - "The mean offered CPU is 0.0283 of the slice's CPU."
seed: 2
slots: 4
slot_ms: 10
eta: 1
beta: 1
migration_mbps_per_unit: 1
interference: {k0: 1, k1: -0.4, k2: -0.1, origin: "the defaults"}
path_loss: bottleneck
traffic: {frame_bytes: 400, bursts_per_second: 24, flows: 256, reply_every: 31}
servers:
  - {name: e1, tier: edge, cpu: 38, mem: 16, x_m: 0, y_m: 0}
  - {name: e2, tier: edge, cpu: 39, mem: 11, x_m: 200, y_m: 0}
  - {name: c1, tier: core, cpu: 50, mem: 28, x_m: 200, y_m: 200}
links:
  - {a: e1, b: e2, latency_ms: 0.5, bandwidth_mbps: 933.2}
  - {a: e2, b: c1, latency_ms: 0.5, bandwidth_mbps: 636.7}
requests:
  - name: car-1
    ingress: e1
    arrival: 0
    duration: 20
    rate_mbps: 3.183
    latency_limit_ms: 1
    vnfs:
      - {name: driving, kind: driving, cpu: 3.6, mem: 2, latency_ms: 0.1}
    flows:
      - {from: in, to: driving, share: 1}
      - {from: driving, to: out, share: 1}
    changes:
      - {slot: 3, ingress: e2}
