format: 1
name: autonomous
notes:
  - "The slice is synthetic, drawn with seed 2."
  - "The requests are synthetic: 5 of autonomous driving, sized for emulation."
  - "The mean offered CPU is 0.468 of the slice's CPU."
slots: 4
slot_ms: 10
eta: 1
beta: 1
migration_mbps_per_unit: 1
interference: {k0: 1, k1: -0.4, k2: -0.1, origin: "the defaults"}
path_loss: paper
servers:
  - {name: e1, tier: edge, cpu: 16, mem: 14}
  - {name: e2, tier: edge, cpu: 15, mem: 11}
  - {name: c1, tier: core, cpu: 22, mem: 28}
  - {name: c2, tier: core, cpu: 21, mem: 17}
  - {name: c3, tier: core, cpu: 22, mem: 17}
  - {name: c4, tier: core, cpu: 22, mem: 29}
links:
  - {a: e1, b: e2, latency_ms: 0.2466, bandwidth_mbps: 814.2}
  - {a: e2, b: c1, latency_ms: 0.4777, bandwidth_mbps: 100}
  - {a: c1, b: c2, latency_ms: 0.4786, bandwidth_mbps: 982.1}
  - {a: c2, b: c3, latency_ms: 0.3266, bandwidth_mbps: 972.7}
  - {a: c3, b: c4, latency_ms: 0.4729, bandwidth_mbps: 711.5}
  - {a: c4, b: c1, latency_ms: 0.3539, bandwidth_mbps: 899.3}
  - {a: c1, b: c3, latency_ms: 0.4556, bandwidth_mbps: 913.9}
requests:
  - name: car-1
    ingress: e1
    arrival: 0
    duration: 8
    rate_mbps: 5.887
    latency_limit_ms: 1
    vnfs:
      - {name: nat, kind: nat, cpu: 10, mem: 1, latency_ms: 0.1}
      - {name: snort, kind: snort, cpu: 5, mem: 2, latency_ms: 0.1}
      - {name: pktstat, kind: pktstat, cpu: 8, mem: 1, latency_ms: 0.1}
    flows:
      - {from: in, to: nat, share: 1}
      - {from: nat, to: snort, share: 0.5}
      - {from: nat, to: pktstat, share: 0.5}
      - {from: snort, to: out, share: 0.5}
      - {from: pktstat, to: out, share: 0.5}
  - name: car-2
    ingress: e1
    arrival: 0
    duration: 11
    rate_mbps: 9.046
    latency_limit_ms: 1
    vnfs:
      - {name: nat, kind: nat, cpu: 6, mem: 2, latency_ms: 0.1}
    flows:
      - {from: in, to: nat, share: 1}
      - {from: nat, to: out, share: 1}
  - name: car-3
    ingress: e1
    arrival: 1
    duration: 10
    rate_mbps: 6.366
    latency_limit_ms: 1
    vnfs:
      - {name: nat, kind: nat, cpu: 8, mem: 1, latency_ms: 0.1}
      - {name: driving, kind: driving, cpu: 5, mem: 2, latency_ms: 0.1}
    flows:
      - {from: in, to: nat, share: 1}
      - {from: nat, to: driving, share: 1}
      - {from: driving, to: out, share: 1}
  - name: car-4
    ingress: e2
    arrival: 2
    duration: 9
    rate_mbps: 6.981
    latency_limit_ms: 1
    vnfs:
      - {name: firewall, kind: firewall, cpu: 7, mem: 2, latency_ms: 0.1}
      - {name: driving, kind: driving, cpu: 10, mem: 2, latency_ms: 0.1}
    flows:
      - {from: in, to: firewall, share: 1}
      - {from: firewall, to: driving, share: 1}
      - {from: driving, to: out, share: 1}
  - name: car-5
    ingress: e2
    arrival: 2
    duration: 7
    rate_mbps: 6.711
    latency_limit_ms: 1
    vnfs:
      - {name: firewall, kind: firewall, cpu: 6, mem: 2, latency_ms: 0.1}
      - {name: driving, kind: driving, cpu: 10, mem: 2, latency_ms: 0.1}
    flows:
      - {from: in, to: firewall, share: 1}
      - {from: firewall, to: driving, share: 1}
      - {from: driving, to: out, share: 1}
