# car-2 needs the edge server, so OLAIA moves car-1's counter to the core.
format: 1
name: own-vnf
slots: 3
slot_ms: 10
eta: 1.0
migration_mbps_per_unit: 0.1
kinds:
  - name: counter
    image: counter-vnf
    command: [left, right]
    ports: [left, right]
    save_state: [python3, /counter.py, save]
    load_state: [python3, /counter.py, load]
servers:
  - {name: e1, tier: edge, cpu: 10, mem: 8}
  - {name: c1, tier: core, cpu: 100, mem: 32}
links:
  - {a: e1, b: c1, latency_ms: 0.4, bandwidth_mbps: 500}
requests:
  - name: car-1
    ingress: e1
    arrival: 0
    duration: 3
    rate_mbps: 5
    latency_limit_ms: 1
    vnfs: [{name: count, kind: counter, cpu: 8, mem: 1, latency_ms: 0.2}]
    flows: [{from: in, to: count, share: 1}, {from: count, to: out, share: 1}]
  - name: car-2
    ingress: e1
    arrival: 1
    duration: 2
    rate_mbps: 5
    latency_limit_ms: 0.3
    vnfs: [{name: ids, kind: snort, cpu: 8, mem: 1, latency_ms: 0.2}]
    flows: [{from: in, to: ids, share: 1}, {from: ids, to: out, share: 1}]
