format: 1
name: autonomous
notes:
  - "The slice is synthetic, drawn with seed 1."
  - "The requests are synthetic: 5 of autonomous driving, sized for emulation."
  - "The mean offered CPU is 0.509 of the slice's CPU."
slots: 4
slot_ms: 10
eta: 1
beta: 1
migration_mbps_per_unit: 1
interference: {k0: 1, k1: -0.4, k2: -0.1, origin: "the defaults"}
path_loss: paper
servers:
  - {name: e1, tier: edge, cpu: 15, mem: 8}
  - {name: e2, tier: edge, cpu: 15, mem: 8}
  - {name: c1, tier: core, cpu: 21, mem: 26}
  - {name: c2, tier: core, cpu: 20, mem: 17}
  - {name: c3, tier: core, cpu: 23, mem: 32}
  - {name: c4, tier: core, cpu: 20, mem: 28}
links:
  - {a: e1, b: e2, latency_ms: 0.2402, bandwidth_mbps: 680.1}
  - {a: e2, b: c1, latency_ms: 0.4926, bandwidth_mbps: 100}
  - {a: c1, b: c2, latency_ms: 0.4804, bandwidth_mbps: 888.3}
  - {a: c2, b: c3, latency_ms: 0.3543, bandwidth_mbps: 653.8}
  - {a: c3, b: c4, latency_ms: 0.3619, bandwidth_mbps: 863.3}
  - {a: c4, b: c1, latency_ms: 0.4717, bandwidth_mbps: 898.2}
  - {a: c1, b: c3, latency_ms: 0.4487, bandwidth_mbps: 883.4}
requests:
  - name: car-1
    ingress: e2
    arrival: 0
    duration: 7
    rate_mbps: 4.47
    latency_limit_ms: 1
    vnfs:
      - {name: snort, kind: snort, cpu: 6, mem: 1, latency_ms: 0.1}
      - {name: driving, kind: driving, cpu: 6, mem: 2, latency_ms: 0.1}
    flows:
      - {from: in, to: snort, share: 1}
      - {from: snort, to: driving, share: 1}
      - {from: driving, to: out, share: 1}
  - name: car-2
    ingress: e1
    arrival: 0
    duration: 8
    rate_mbps: 8.715
    latency_limit_ms: 1
    vnfs:
      - {name: nat, kind: nat, cpu: 9, mem: 2, latency_ms: 0.1}
      - {name: pktstat, kind: pktstat, cpu: 6, mem: 1, latency_ms: 0.1}
      - {name: driving, kind: driving, cpu: 9, mem: 1, latency_ms: 0.1}
    flows:
      - {from: in, to: nat, share: 1}
      - {from: nat, to: pktstat, share: 1}
      - {from: pktstat, to: driving, share: 1}
      - {from: driving, to: out, share: 1}
  - name: car-3
    ingress: e1
    arrival: 1
    duration: 7
    rate_mbps: 7.144
    latency_limit_ms: 1
    vnfs:
      - {name: pktstat, kind: pktstat, cpu: 7, mem: 1, latency_ms: 0.1}
      - {name: driving, kind: driving, cpu: 9, mem: 1, latency_ms: 0.1}
    flows:
      - {from: in, to: pktstat, share: 1}
      - {from: pktstat, to: driving, share: 1}
      - {from: driving, to: out, share: 1}
  - name: car-4
    ingress: e2
    arrival: 2
    duration: 11
    rate_mbps: 4.481
    latency_limit_ms: 1
    vnfs:
      - {name: driving, kind: driving, cpu: 10, mem: 1, latency_ms: 0.1}
    flows:
      - {from: in, to: driving, share: 1}
      - {from: driving, to: out, share: 1}
  - name: car-5
    ingress: e2
    arrival: 2
    duration: 9
    rate_mbps: 7.295
    latency_limit_ms: 1
    vnfs:
      - {name: firewall, kind: firewall, cpu: 5, mem: 2, latency_ms: 0.1}
      - {name: snort, kind: snort, cpu: 5, mem: 2, latency_ms: 0.1}
    flows:
      - {from: in, to: firewall, share: 1}
      - {from: firewall, to: snort, share: 1}
      - {from: snort, to: out, share: 1}
