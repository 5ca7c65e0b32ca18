# Four requests, each with its own traffic. The last two cross the lossy link.
name: traffic
slots: 3
servers:
  - {name: e1, tier: edge, cpu: 100, mem: 16}
switches: [far]
links:
  - {a: e1, b: far, latency_ms: 10, bandwidth_mbps: 100, loss: 0.01, jitter_ms: 2}
requests:
  - &request
    name: sensors
    ingress: e1
    arrival: 0
    duration: 3
    rate_mbps: 2
    latency_limit_ms: 100
    vnfs: [{name: fw, kind: firewall, cpu: 20, mem: 1, latency_ms: 5}]
    flows: [{from: in, to: fw, share: 1}, {from: fw, to: out, share: 1}]
    traffic: {pattern: poisson}
  - {<<: *request, name: upload, rate_mbps: 20, traffic: {protocol: tcp}}
  - {<<: *request, name: far-upload, ingress: far, rate_mbps: 20, traffic: {protocol: tcp}}
  - <<: *request
    name: camera
    ingress: far
    rate_mbps: 10
    traffic: {pattern: on-off, on_ms: 100, off_ms: 400, frame_bytes: 1200}
