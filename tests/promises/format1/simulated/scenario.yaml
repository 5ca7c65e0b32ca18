format: 1
name: harbour
notes:
  - "A synthetic harbour."
  - "Its α is assumed."
slots: 8
slot_ms: 20
eta: 1.5
beta: 0.5
migration_mbps_per_unit: 0.05
interference: {k0: 1.05, k1: -0.5, k2: -0.05, knee: {onset: 0.4, slope: 1.5, mem_slope: -0.02}, origin: "a guess"}
path_loss: per-vnf
traffic: {frame_bytes: 400, payload: random, bursts_per_second: 20, flows: 512, reply_every: 7}
kinds:
  - name: shaper
    image: "shaper:1.2"
    command: ["--burst", "64 kB"]
    ports: [lan, wan]
    save_state: [shaper, save]
    load_state: [shaper, load]
    environment:
      LOG_LEVEL: warn
      QUEUES: "04"
    passes_markers: false
servers:
  - {name: quay, tier: edge, cpu: 16, mem: 8}
  - {name: "007", tier: edge, cpu: 14, mem: 8}
  - {name: "dépôt", tier: core, cpu: 40, mem: 32}
switches:
  - hub
links:
  - {a: quay, b: hub, latency_ms: 0.05, bandwidth_mbps: 400}
  - {a: "007", b: hub, latency_ms: 0.05, bandwidth_mbps: 400}
  - {a: hub, b: "dépôt", latency_ms: 0.2, bandwidth_mbps: 1000}
  - {a: "007", b: "dépôt", latency_ms: 0.3, bandwidth_mbps: 100}
faults:
  - {slot: 2, fail: [hub, "dépôt"]}
  - {slot: 3, restore: [hub, "dépôt"]}
  - {slot: 4, fail: quay}
  - {slot: 5, restore: quay}
requests:
  - name: crane-1
    ingress: quay
    arrival: 0
    duration: 7
    rate_mbps: 6
    latency_limit_ms: 1
    vnfs:
      - {name: wall, kind: firewall, cpu: 5, mem: 1, latency_ms: 0.1}
      - {name: ids.1, kind: snort, cpu: 4, mem: 2, latency_ms: 0.1}
      - {name: ids.2, kind: snort, cpu: 4, mem: 2, latency_ms: 0.1}
    flows:
      - {from: in, to: wall, share: 1}
      - {from: wall, to: ids.1, share: 0.35}
      - {from: wall, to: ids.2, share: 0.35}
      - {from: wall, to: out, share: 0.3}
      - {from: ids.1, to: out, share: 0.35, at: "dépôt"}
      - {from: ids.2, to: out, share: 0.35, at: "dépôt"}
  - name: "=crane-2"
    ingress: quay
    arrival: 1
    duration: 3
    rate_mbps: 6
    latency_limit_ms: 1
    vnfs:
      - {name: wall, kind: firewall, cpu: 5, mem: 1, latency_ms: 0.1}
      - {name: ids.1, kind: snort, cpu: 4, mem: 2, latency_ms: 0.1}
      - {name: ids.2, kind: snort, cpu: 4, mem: 2, latency_ms: 0.1}
    flows:
      - {from: in, to: wall, share: 1}
      - {from: wall, to: ids.1, share: 0.35}
      - {from: wall, to: ids.2, share: 0.35}
      - {from: wall, to: out, share: 0.3}
      - {from: ids.1, to: out, share: 0.35, at: "dépôt"}
      - {from: ids.2, to: out, share: 0.35, at: "dépôt"}
  - name: gate
    ingress: hub
    arrival: 1
    duration: 6
    rate_mbps: 9.5
    latency_limit_ms: 0.4
    vnfs:
      - {name: shape, kind: shaper, cpu: 7, mem: 0, latency_ms: 0.1}
      - {name: zip, kind: compress, cpu: 6, mem: 1, latency_ms: 0}
    flows:
      - {from: in, to: shape, share: 1}
      - {from: shape, to: zip, share: 1}
      - {from: zip, to: out, share: 0.5}
  - name: too-big
    ingress: quay
    arrival: 2
    duration: 2
    rate_mbps: 1
    latency_limit_ms: 5
    vnfs:
      - {name: count, kind: pktstat, cpu: 50, mem: 1, latency_ms: 0.1}
    flows:
      - {from: in, to: count, share: 1}
      - {from: count, to: out, share: 1}
