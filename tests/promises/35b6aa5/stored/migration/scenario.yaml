format: 1
name: live-migration
slots: 3
slot_ms: 500
eta: 1
beta: 1
migration_mbps_per_unit: 0.08
interference: {k0: 1, k1: 0, k2: 0, origin: "the demo, which sets no CPU limits"}
path_loss: paper
servers:
  - {name: e1, tier: edge, cpu: 40, mem: 16}
  - {name: c1, tier: core, cpu: 200, mem: 64}
links:
  - {a: e1, b: c1, latency_ms: 2, bandwidth_mbps: 1000}
requests:
  - name: demo
    ingress: e1
    arrival: 0
    duration: 3
    rate_mbps: 0.8
    latency_limit_ms: 100
    vnfs:
      - {name: firewall, kind: firewall, cpu: 4, mem: 1, latency_ms: 0}
      - {name: nat, kind: nat, cpu: 4, mem: 1, latency_ms: 0}
      - {name: snort, kind: snort, cpu: 4, mem: 1, latency_ms: 0}
      - {name: pktstat, kind: pktstat, cpu: 4, mem: 1, latency_ms: 0}
    flows:
      - {from: in, to: firewall, share: 1}
      - {from: firewall, to: nat, share: 1}
      - {from: nat, to: snort, share: 1}
      - {from: snort, to: pktstat, share: 1}
      - {from: pktstat, to: out, share: 1, at: c1}
