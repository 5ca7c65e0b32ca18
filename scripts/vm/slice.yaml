# One request fills the edge server, so the other crosses both links to the core.
name: stock-vm
servers:
  - {name: e1, tier: edge, cpu: 10, mem: 8}
  - {name: c1, tier: core, cpu: 100, mem: 64}
switches: [middle]
links:
  - {a: e1, b: middle, latency_ms: 1, bandwidth_mbps: 1000}
  - {a: middle, b: c1, latency_ms: 2, bandwidth_mbps: 1000}
requests:
  - name: near
    ingress: e1
    arrival: 0
    duration: 2
    rate_mbps: 20
    latency_limit_ms: 3
    vnfs: [{name: fw, kind: firewall, cpu: 8, mem: 1, latency_ms: 1}]
    flows: [{from: in, to: fw, share: 1}, {from: fw, to: out, share: 1}]
  - name: far
    ingress: e1
    arrival: 1
    duration: 3
    rate_mbps: 20
    latency_limit_ms: 20
    vnfs: [{name: nat, kind: nat, cpu: 8, mem: 1, latency_ms: 1}]
    flows: [{from: in, to: nat, share: 1}, {from: nat, to: out, share: 1, at: c1}]
