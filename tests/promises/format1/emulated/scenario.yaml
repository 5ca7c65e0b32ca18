format: 1
name: autonomous
notes:
  - "The slice is synthetic, drawn with seed 3."
  - "The requests are synthetic: 7 of autonomous driving, sized for emulation."
  - "The mean offered CPU is 0.32 of the slice's CPU."
slots: 5
slot_ms: 10
eta: 1
beta: 1
migration_mbps_per_unit: 1
interference: {k0: 1, k1: -0.4, k2: -0.1, origin: "the defaults"}
path_loss: paper
servers:
  - {name: e1, tier: edge, cpu: 12, mem: 14}
  - {name: e2, tier: edge, cpu: 13, mem: 8}
  - {name: e3, tier: edge, cpu: 16, mem: 15}
  - {name: e4, tier: edge, cpu: 12, mem: 8}
  - {name: e5, tier: edge, cpu: 14, mem: 14}
  - {name: c1, tier: core, cpu: 23, mem: 24}
  - {name: c2, tier: core, cpu: 22, mem: 21}
  - {name: c3, tier: core, cpu: 23, mem: 26}
  - {name: c4, tier: core, cpu: 23, mem: 30}
  - {name: c5, tier: core, cpu: 24, mem: 29}
  - {name: c6, tier: core, cpu: 23, mem: 23}
  - {name: c7, tier: core, cpu: 21, mem: 20}
  - {name: c8, tier: core, cpu: 20, mem: 24}
  - {name: c9, tier: core, cpu: 24, mem: 27}
  - {name: c10, tier: core, cpu: 24, mem: 23}
links:
  - {a: e1, b: e2, latency_ms: 0.04857, bandwidth_mbps: 647.2}
  - {a: e2, b: e3, latency_ms: 0.05864, bandwidth_mbps: 981.8}
  - {a: e3, b: e1, latency_ms: 0.03992, bandwidth_mbps: 948.4}
  - {a: e4, b: e5, latency_ms: 0.04627, bandwidth_mbps: 746.5}
  - {a: e1, b: e4, latency_ms: 0.2347, bandwidth_mbps: 898.7}
  - {a: e2, b: e5, latency_ms: 0.255, bandwidth_mbps: 911.7}
  - {a: e3, b: e4, latency_ms: 0.2292, bandwidth_mbps: 894.8}
  - {a: e4, b: c1, latency_ms: 0.4971, bandwidth_mbps: 100}
  - {a: e5, b: c6, latency_ms: 0.4795, bandwidth_mbps: 100}
  - {a: c1, b: c2, latency_ms: 0.4997, bandwidth_mbps: 743.9}
  - {a: c2, b: c3, latency_ms: 0.4878, bandwidth_mbps: 962}
  - {a: c3, b: c4, latency_ms: 0.4048, bandwidth_mbps: 729.5}
  - {a: c4, b: c5, latency_ms: 0.3817, bandwidth_mbps: 893.8}
  - {a: c5, b: c6, latency_ms: 0.4466, bandwidth_mbps: 681.8}
  - {a: c6, b: c7, latency_ms: 0.3916, bandwidth_mbps: 884}
  - {a: c7, b: c8, latency_ms: 0.449, bandwidth_mbps: 647.6}
  - {a: c8, b: c9, latency_ms: 0.3347, bandwidth_mbps: 828.8}
  - {a: c9, b: c10, latency_ms: 0.3536, bandwidth_mbps: 782.6}
  - {a: c10, b: c1, latency_ms: 0.4615, bandwidth_mbps: 889.6}
  - {a: c1, b: c6, latency_ms: 0.3204, bandwidth_mbps: 978.2}
  - {a: c3, b: c8, latency_ms: 0.3421, bandwidth_mbps: 696}
  - {a: c5, b: c10, latency_ms: 0.3482, bandwidth_mbps: 989.1}
requests:
  - name: car-1
    ingress: e2
    arrival: 0
    duration: 7
    rate_mbps: 8.778
    latency_limit_ms: 1
    vnfs:
      - {name: firewall, kind: firewall, cpu: 10, mem: 2, latency_ms: 0.1}
      - {name: snort, kind: snort, cpu: 7, mem: 1, latency_ms: 0.1}
      - {name: pktstat, kind: pktstat, cpu: 7, mem: 2, latency_ms: 0.1}
    flows:
      - {from: in, to: firewall, share: 1}
      - {from: firewall, to: snort, share: 0.5}
      - {from: firewall, to: pktstat, share: 0.5}
      - {from: snort, to: out, share: 0.5}
      - {from: pktstat, to: out, share: 0.5}
  - name: car-2
    ingress: e2
    arrival: 0
    duration: 7
    rate_mbps: 6.966
    latency_limit_ms: 1
    vnfs:
      - {name: snort, kind: snort, cpu: 7, mem: 1, latency_ms: 0.1}
      - {name: pktstat, kind: pktstat, cpu: 10, mem: 2, latency_ms: 0.1}
      - {name: driving, kind: driving, cpu: 10, mem: 2, latency_ms: 0.1}
    flows:
      - {from: in, to: snort, share: 1}
      - {from: snort, to: pktstat, share: 1}
      - {from: pktstat, to: driving, share: 1}
      - {from: driving, to: out, share: 1}
  - name: car-3
    ingress: e2
    arrival: 1
    duration: 7
    rate_mbps: 5.503
    latency_limit_ms: 1
    vnfs:
      - {name: pktstat, kind: pktstat, cpu: 8, mem: 2, latency_ms: 0.1}
      - {name: driving, kind: driving, cpu: 6, mem: 2, latency_ms: 0.1}
    flows:
      - {from: in, to: pktstat, share: 1}
      - {from: pktstat, to: driving, share: 1}
      - {from: driving, to: out, share: 1}
  - name: car-4
    ingress: e3
    arrival: 1
    duration: 9
    rate_mbps: 8.188
    latency_limit_ms: 1
    vnfs:
      - {name: driving, kind: driving, cpu: 6, mem: 1, latency_ms: 0.1}
    flows:
      - {from: in, to: driving, share: 1}
      - {from: driving, to: out, share: 1}
  - name: car-5
    ingress: e1
    arrival: 2
    duration: 11
    rate_mbps: 4.624
    latency_limit_ms: 1
    vnfs:
      - {name: pktstat, kind: pktstat, cpu: 8, mem: 2, latency_ms: 0.1}
      - {name: driving, kind: driving, cpu: 10, mem: 1, latency_ms: 0.1}
    flows:
      - {from: in, to: pktstat, share: 1}
      - {from: pktstat, to: driving, share: 1}
      - {from: driving, to: out, share: 1}
  - name: car-6
    ingress: e3
    arrival: 3
    duration: 9
    rate_mbps: 9.489
    latency_limit_ms: 1
    vnfs:
      - {name: pktstat, kind: pktstat, cpu: 9, mem: 1, latency_ms: 0.1}
      - {name: driving, kind: driving, cpu: 6, mem: 1, latency_ms: 0.1}
    flows:
      - {from: in, to: pktstat, share: 1}
      - {from: pktstat, to: driving, share: 1}
      - {from: driving, to: out, share: 1}
  - name: car-7
    ingress: e1
    arrival: 3
    duration: 10
    rate_mbps: 9.228
    latency_limit_ms: 1
    vnfs:
      - {name: nat, kind: nat, cpu: 7, mem: 1, latency_ms: 0.1}
      - {name: firewall, kind: firewall, cpu: 8, mem: 1, latency_ms: 0.1}
      - {name: snort, kind: snort, cpu: 6, mem: 2, latency_ms: 0.1}
      - {name: driving, kind: driving, cpu: 5, mem: 1, latency_ms: 0.1}
    flows:
      - {from: in, to: nat, share: 1}
      - {from: nat, to: firewall, share: 0.5}
      - {from: nat, to: snort, share: 0.5}
      - {from: firewall, to: driving, share: 0.5}
      - {from: snort, to: driving, share: 0.5}
      - {from: driving, to: out, share: 1}
