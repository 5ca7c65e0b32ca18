format: 1
name: highway
notes:
  - "The slice is synthetic, drawn with seed 2."
  - "The requests are synthetic: 2 cars."
  - "The cars drive at 120 km/h, each within 15%, and turn round at the last site. A slot is 3 s of driving. Hand-overs: 4."
  - "The CPU of the VNFs is declared from the measured table of costs, by kind and packet rate, for 80% use. One CPU unit is 0.005 of a core of the table's machine (AMD EPYC, 2 cores, x86_64, with Suricata 7.0.10)."
  - "The mean offered CPU is 0.0675 of the slice's CPU."
seed: 2
slots: 5
slot_ms: 10
eta: 1
beta: 1
migration_mbps_per_unit: 1
interference: {k0: 1, k1: -0.4, k2: -0.1, origin: "the defaults"}
path_loss: paper
traffic: {frame_bytes: 400, bursts_per_second: 24, flows: 256, reply_every: 31}
servers:
  - {name: e1, tier: edge, cpu: 38, mem: 16, x_m: 0, y_m: 0}
  - {name: e2, tier: edge, cpu: 39, mem: 11, x_m: 200, y_m: 0}
  - {name: e3, tier: edge, cpu: 37, mem: 13, x_m: 400, y_m: 0}
  - {name: c1, tier: core, cpu: 46, mem: 17, x_m: 200, y_m: 200}
links:
  - {a: e1, b: e2, latency_ms: 0.5, bandwidth_mbps: 699.5}
  - {a: e2, b: e3, latency_ms: 0.5, bandwidth_mbps: 928.2}
  - {a: e2, b: c1, latency_ms: 0.5, bandwidth_mbps: 947.9}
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
      - {slot: 2, ingress: e2}
      - {slot: 4, ingress: e3}
  - name: car-2
    ingress: e1
    arrival: 0
    duration: 22
    rate_mbps: 3.163
    latency_limit_ms: 1
    vnfs:
      - {name: firewall, kind: firewall, cpu: 3.6, mem: 1, latency_ms: 0.1}
      - {name: driving, kind: driving, cpu: 3.6, mem: 2, latency_ms: 0.1}
    flows:
      - {from: in, to: firewall, share: 1}
      - {from: firewall, to: driving, share: 1}
      - {from: driving, to: out, share: 1}
    changes:
      - {slot: 1, ingress: e2}
      - {slot: 3, ingress: e3}
