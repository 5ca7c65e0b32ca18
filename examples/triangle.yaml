# Three servers in a loop, so that there is a way around any link.
slots: 4
servers:
  - {name: e1, tier: edge, cpu: 40, mem: 8}
  - {name: e2, tier: edge, cpu: 10, mem: 8}
  - {name: c1, tier: core, cpu: 30, mem: 32}
links:
  - {a: e1, b: e2, latency_ms: 2, bandwidth_mbps: 100}
  - {a: e1, b: c1, latency_ms: 5, bandwidth_mbps: 100}
  - {a: e2, b: c1, latency_ms: 6, bandwidth_mbps: 100}
requests:
  - name: car
    ingress: e1
    arrival: 0
    duration: 4
    rate_mbps: 2
    latency_limit_ms: 30
    vnfs:
      - {name: firewall, kind: firewall, cpu: 8, mem: 1, latency_ms: 2}
      - {name: nat, kind: nat, cpu: 8, mem: 1, latency_ms: 2}
    flows:
      - {from: in, to: firewall, share: 1}
      - {from: firewall, to: nat, share: 1}
      - {from: nat, to: out, share: 1}
